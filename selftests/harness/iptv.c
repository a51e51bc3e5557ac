// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/iptv.h"

#include <arpa/inet.h>
#include <net/if.h>

void give_sources(const char *host)
{
	sh(host, "for a in " SOURCE " " OTHER_SOURCE " " SOURCE6 " " OTHER_SOURCE6
		 "; do ip addr add $a dev eth0; done");
}

int broadcaster(const char *host, const char *source)
{
	const int sender = udp_socket(host, source, 0);

	set_ttl(sender, 8);
	return sender;
}

int viewer(const char *host, const char *group)
{
	return member_socket(host, group, STREAM_PORT);
}

static void put_address(struct sockaddr_storage *to, const char *address)
{
	to->ss_family = strchr(address, ':') ? AF_INET6 : AF_INET;
	REQUIRE(inet_pton(to->ss_family, address,
			  to->ss_family == AF_INET ? (void *)&((struct sockaddr_in *)to)->sin_addr
						   : &((struct sockaddr_in6 *)to)->sin6_addr) == 1);
}

void change_membership(int socket, const char *host, int option, const char *group,
		       const char *source)
{
	enter(host);

	struct group_source_req request = { if_nametoindex("eth0") };

	put_address(&request.gsr_group, group);
	if (source)
		put_address(&request.gsr_source, source);
	REQUIRE(!setsockopt(socket, strchr(group, ':') ? IPPROTO_IPV6 : IPPROTO_IP, option,
			    &request, source ? sizeof(request) : sizeof(struct group_req)));
}

int copies(int sender, const char *group, int receiver)
{
	count_arrivals(receiver);
	send_text(sender, group, STREAM_PORT, "picture");
	return count_arrivals(receiver);
}

int copies_on(int sender, const char *group, int tap)
{
	count_frames(tap, STREAM_PORT);
	send_text(sender, group, STREAM_PORT, "picture");
	return count_frames(tap, STREAM_PORT);
}

const char *join_of(const char *node, const char *link, const char *group)
{
	json_object *top = json_of(node, "groups");

	for (int i = 0; *member(top, text("/groups/%d", i)); i++)
		if (!strcmp(member(top, text("/groups/%d/group", i)), group) &&
		    !strcmp(member(top, text("/groups/%d/interface", i)), link))
			return member(top, text("/groups/%d", i));
	return "";
}

void make_snooping_switch(const char *bridge, const char *options)
{
	make_switch(bridge);
	sh("switch",
	   "ip link set %s type bridge mcast_snooping 1 mcast_igmp_version 3 mcast_mld_version 2 mcast_query_response_interval 10 %s",
	   bridge, options);
}
