/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Notes who is losing packets, and where. No packet that is forwarded comes here. */
#pragma once

#include "context/packet.h"

MAP(fg_troubles, LRU_HASH, struct fg_trouble_key, struct fg_trouble, 0);

struct report {
	__u32 rule_id;
	__u32 detail;
	__u16 outcome;
	__u8 handoff;
	__u8 spared;	    /* the first datagrams of a GSO packet, which it is not about */
	__u16 spared_bytes; /* their payload */
};

/*
 * A parallel gateway's copies fail RPF too (RFC 922, 6.2), but they are duplicates, and no loss.
 * One may overtake its original, so it takes back what the same sender's earlier ones were taken
 * for.
 */
GLOBAL_FN int note_trouble(const struct packet *pkt, const struct report *report)
{
	static const struct fg_trouble none;

	if (!pkt || !report)
		return 0;

	const struct fg_trouble_key key = { { pkt->ifindex, report->rule_id, report->outcome },
					    fg_trouble_kind(report->outcome) == FG_TROUBLE_WITH_LINK
						    ? report->detail
						    : 0 };
	struct fg_trouble *trouble = bpf_map_lookup_elem(&fg_troubles, &key);

	if (report->outcome == FG_RPF_FAILED && pkt->dup_state != NEW) {
		if (trouble && fg_addr_equal(&trouble->sender, &pkt->hdr.source))
			trouble->packets = 0;
		return 0;
	}
	if (!trouble) {
		bpf_map_update_elem(&fg_troubles, &key, &none, BPF_NOEXIST);
		trouble = bpf_map_lookup_elem(&fg_troubles, &key);
	}
	if (trouble)
		fg_trouble_add(trouble, &pkt->hdr.source, datagrams(pkt) - report->spared,
			       coarse_clock_ns());
	return 0;
}
