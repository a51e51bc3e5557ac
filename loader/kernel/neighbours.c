// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/neighbours.h"

#include <errno.h>
#include <linux/neighbour.h>

#define NUD_HAS_ADDRESS \
	(NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_PROBE | NUD_STALE | NUD_DELAY)

bool neighbour_parse(const struct nlmsghdr *message, struct neighbour *neighbour)
{
	const struct ndmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[NDA_MAX + 1] = {};
	uint8_t protocol = 0;

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	attr_copy(attrs[NDA_PROTOCOL], &protocol, sizeof(protocol));
	*neighbour = (struct neighbour){
		.ifindex = header->ndm_ifindex,
		.addr = attr_u32(attrs[NDA_DST]),
		.failed = (header->ndm_state & NUD_FAILED) && message->nlmsg_type == RTM_NEWNEIGH,
		.permanent = header->ndm_state & NUD_PERMANENT,
		.managed = attr_u32(attrs[NDA_FLAGS_EXT]) & NTF_EXT_MANAGED,
		.ours = protocol == FLOODGATE_PROTOCOL,
	};
	neighbour->valid = (header->ndm_state & NUD_HAS_ADDRESS) &&
			   attr_copy(attrs[NDA_LLADDR], &neighbour->mac, sizeof(neighbour->mac));
	neighbour->administered = (header->ndm_state & (NUD_PERMANENT | NUD_NOARP)) ||
				  (header->ndm_flags & NTF_EXT_LEARNED) ||
				  (protocol && !neighbour->ours);
	/* The kernel makes NOARP entries too, for groups and for links without ARP. */
	if ((header->ndm_state & NUD_NOARP) &&
	    (!neighbour->valid || !neighbour->addr || fg_mac_is_group(&neighbour->mac)))
		return false;
	return header->ndm_family == AF_INET && !(header->ndm_flags & NTF_PROXY);
}

static void read_neighbour(const struct nlmsghdr *message, void *data)
{
	struct snapshot *snapshot = data;
	struct neighbour neighbour;

	if (neighbour_parse(message, &neighbour))
		vec_push(&snapshot->neighbours, neighbour);
}

int neighbours_read(struct snapshot *snapshot)
{
	struct request request = {};
	struct ndmsg *header = request_add(&request, RTM_GETNEIGH, NLM_F_DUMP, sizeof(*header));

	header->ndm_family = AF_INET;

	const int err = request_send(NETLINK_ROUTE, &request, read_neighbour, snapshot);

	vec_sort(&snapshot->neighbours, neighbour_compare);
	return err;
}

int neighbours_reread(struct snapshot *snapshot)
{
	vec_free(&snapshot->neighbours);

	const int err = neighbours_read(snapshot);

	return err ? log_error(err, "cannot read the neighbours: %s", request_failure(err)) : 0;
}

static int change_neighbour(struct hop hop, bool manage)
{
	struct request request = {};
	struct ndmsg *header =
		request_add(&request, manage ? RTM_NEWNEIGH : RTM_DELNEIGH,
			    manage ? NLM_F_CREATE | NLM_F_REPLACE : 0, sizeof(*header));

	header->ndm_family = AF_INET;
	header->ndm_ifindex = (int)hop.ifindex;
	attr_put_u32(request.last, NDA_DST, hop.addr);
	if (manage) {
		attr_put_u32(request.last, NDA_FLAGS_EXT, NTF_EXT_MANAGED);
		attr_put_u8(request.last, NDA_PROTOCOL, FLOODGATE_PROTOCOL);
	}

	const int err = request_send(NETLINK_ROUTE, &request, NULL, NULL);

	if (!err || err == -ENODEV || err == -ENOENT)
		return 0;
	return log_error(err, "cannot change the neighbour entry of %s: %s", v4_text(hop.addr).s,
			 request_failure(err));
}

int neighbours_apply(const struct snapshot *snapshot, const hop_list *wanted)
{
	int added = 0, err = 0;

	vec_each(hop, wanted) {
		const struct neighbour *known =
			snapshot_neighbour(snapshot, hop->ifindex, hop->addr);
		const struct link *link = snapshot_link(snapshot, hop->ifindex);

		if (!link || !link_is_up(link) ||
		    (known && (known->administered || known->managed)))
			continue;
		note_failure(&err, change_neighbour(*hop, true));
		added++;
	}
	vec_each(neighbour, &snapshot->neighbours) {
		const struct hop hop = { neighbour->ifindex, neighbour->addr };

		if (neighbour->ours && neighbour->managed && !vec_search(wanted, &hop, hop_compare))
			note_failure(&err, change_neighbour(hop, false));
	}
	return err ? err : added;
}

static struct ndmsg *request_neighbour(struct request *request, uint16_t type, uint16_t flags,
				       uint32_t ifindex, const struct fg_addr *addr)
{
	struct ndmsg *header = request_add(request, type, flags, sizeof(*header));
	const bool v4 = fg_addr_is_v4(addr);

	header->ndm_family = v4 ? AF_INET : AF_INET6;
	header->ndm_ifindex = (int)ifindex;
	attr_put(request->last, NDA_DST, v4 ? sizeof(__be32) : sizeof(*addr),
		 &addr->word[v4 ? 3 : 0]);
	return header;
}

struct doubt {
	const struct fg_mac *expected;
	bool holds;
};

/* NTF_USE would take the flags from an entry that someone else has made. */
static void read_doubt(const struct nlmsghdr *message, void *data)
{
	const struct ndmsg *header = NLMSG_DATA(message);
	struct doubt *doubt = data;
	struct neighbour neighbour;

	neighbour_parse(message, &neighbour);
	doubt->holds = !neighbour.administered && !neighbour.managed &&
		       (header->ndm_state == NUD_NONE || neighbour.failed ||
			(header->ndm_state == NUD_STALE &&
			 !fg_mac_equal(&neighbour.mac, doubt->expected)));
}

bool neighbour_solicit(uint32_t ifindex, const struct fg_addr *addr, const struct fg_mac *expected)
{
	struct request question = {}, use = {};
	struct doubt doubt = { expected, false };

	request_neighbour(&question, RTM_GETNEIGH, 0, ifindex, addr);
	if (request_send(NETLINK_ROUTE, &question, read_doubt, &doubt) != -ENOENT && !doubt.holds)
		return false;
	request_neighbour(&use, RTM_NEWNEIGH, NLM_F_CREATE, ifindex, addr)->ndm_flags = NTF_USE;
	return !request_send(NETLINK_ROUTE, &use, NULL, NULL);
}
