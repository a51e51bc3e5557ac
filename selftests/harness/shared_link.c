// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/shared_link.h"

#include <netinet/in.h>

struct member {
	const char *node;
	unsigned int networks;
};

static struct member members[8];
static size_t member_count;

void shared_link_build(void)
{
	make_switch("l");
	sh("switch",
	   "nft -f - <<END\ntable bridge l {\nset hears { type ifname . ifname; }\nset blocked { type ifname . ifname; }\n"
	   "chain forward { type filter hook forward priority 0; iifname . oifname @blocked drop;\n"
	   "iifname . oifname @hears accept; meta pkttype { broadcast, multicast } drop; }\n}\nEND");
	member_count = 0;
}

void shared_link_add(const char *node, const char *addresses)
{
	struct member *added = &members[member_count++];

	*added = (struct member){ node, 0 };
	plug(node, "eth0", "l", NULL);
	sh(node,
	   "for a in %s; do ip addr add $a/24 dev eth0; done; echo %d >/proc/sys/net/ipv4/ip_forward",
	   addresses, strchr(addresses, ' ') != NULL);
	for (const char *at = addresses; at; at = strchr(at + 1, ' '))
		added->networks |= 1U << strtoul(strchr(at, '.') + 1, NULL, 10);
	for (const struct member *other = members; other < added; other++)
		if (other->networks & added->networks)
			sh("switch",
			   "nft add element bridge l hears '{ %s-l . %s-l, %s-l . %s-l }'", node,
			   other->node, other->node, node);
}

void shared_link_build_three(void)
{
	shared_link_build();
	shared_link_add("h", "10.1.0.2");
	shared_link_add("r", "10.1.0.1 10.2.0.1");
	shared_link_add("t", "10.2.0.2");
	sh("h", "ip route add default via 10.1.0.1");
	sh("t",
	   "ip route add default via 10.2.0.1; cd /proc/sys/net/ipv4/conf; echo 0 | tee all/accept_redirects eth0/accept_redirects");
}

void shared_link_block(const char *from, const char *to, bool blocked)
{
	sh("switch", "nft %s element bridge l blocked '{ %s-l . %s-l }'",
	   blocked ? "add" : "delete", from, to);
}

bool pings(const char *node, const char *address)
{
	return !try_sh(node, "ping -nc1 -W1 %s", address);
}

bool goes_straight(const char *node, const char *address, const char *router)
{
	static struct wire_frame frame;
	const int detour = tap(router, "eth0");
	bool straight = pings(node, address);

	while (take_frame(detour, &frame)) {
		const struct summary seen = summarise(&frame);

		straight &= seen.protocol != IPPROTO_ICMP ||
			    strcmp(addr_text(&seen.dest).s, address) != 0;
	}
	return straight;
}
