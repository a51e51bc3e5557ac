/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Counts outcomes. Each is added to fg_stats under its ingress and rule. While `monitor`,
 * `discover` or `explain` listens, it is also reported through the ring buffer in fg_events.
 */
#pragma once

#include <linux/udp.h>

#include "steps/troubles.h"

PLACE_FOR_RING(fg_events);

/* `egress` may be NULL. */
GLOBAL_FN int report_event(struct fg_ctx *ctx, const struct packet *pkt,
			   const struct report *report, const struct fg_iface_set *egress)
{
	void *ring = bpf_map_lookup_elem(&fg_events, &(__u32){ 0 });

	if (!pkt || !report || !ring)
		return 0;

	struct fg_event *event = bpf_ringbuf_reserve(ring, sizeof(*event), 0);

	if (!event) {
		__u64 *lost = knob(FG_KNOB_EVENTS_LOST);

		if (lost)
			__sync_fetch_and_add(lost, 1);
		return 0;
	}

	const __u32 length = ctx_length(ctx);
	__u64 last = (length < FG_SNAP_LENGTH ? length : FG_SNAP_LENGTH) - 1;

	event->time_ns = bpf_ktime_get_ns();
	event->egress = egress ? *egress : (struct fg_iface_set){};
	event->key = (struct fg_stats_key){ pkt->ifindex, report->rule_id, report->outcome };
	event->detail = report->detail;
	event->handoff = report->handoff;
	event->bank = pkt->bank;
	event->hook = pkt->hook;
	event->ethernet = pkt->l3 != 0;
	event->length = length;
	event->about[0] = event->left_out[0] = '\0';
	__builtin_memcpy(event->md5, pkt->md5, sizeof(event->md5));
	/*
	 * The verifier needs a size that cannot be zero, and that of Linux 6.1 learns nothing from
	 * a test for zero. So the index of the last byte is bounded, and one is added. The barrier
	 * keeps clang from undoing that. The same is done wherever a size varies.
	 */
	barrier_var(last);
	event->captured =
		last < FG_SNAP_LENGTH && !ctx_load(ctx, 0, event->frame, last + 1) ? last + 1 : 0;
	bpf_ringbuf_submit(event, 0);
	return 0;
}

FG_INLINE bool monitored(void)
{
	const __u64 until = knob_value(FG_KNOB_MONITOR_UNTIL);

	return dry_run || (until && bpf_ktime_get_coarse_ns() < until);
}

GLOBAL_FN int start_counter(__u32 ifindex, __u32 rule_id, __u32 outcome)
{
	static const struct fg_stats zero;
	const struct fg_stats_key key = { ifindex, rule_id, outcome };

	return (int)bpf_map_update_elem(&fg_stats, &key, &zero, BPF_NOEXIST);
}

FG_INLINE void add_to_counter(const struct packet *pkt, const struct report *report)
{
	const struct fg_stats_key key = { pkt->ifindex, report->rule_id, report->outcome };
	struct fg_stats *stats = bpf_map_lookup_elem(&fg_stats, &key);

	if (!stats) {
		start_counter(key.ifindex, key.rule, key.outcome);
		stats = bpf_map_lookup_elem(&fg_stats, &key);
		if (!stats)
			return;
	}

	const __u64 headers = pkt->l4 - pkt->l3 + sizeof(struct udphdr);
	const __u32 count = datagrams(pkt) - report->spared;

	stats->packets += count;
	stats->bytes += pkt->length - report->spared_bytes + (count - 1) * headers;
}

FG_INLINE void account_report(struct fg_ctx *ctx, const struct packet *pkt,
			      const struct report *report, const struct fg_iface_set *egress)
{
	add_to_counter(pkt, report);
	if (fg_trouble_kind(report->outcome))
		note_trouble(pkt, report);
	if (monitored())
		report_event(ctx, pkt, report, egress);
}

/* `detail` is the ifindex that the outcome is about, or 0. */
GLOBAL_FN int account(struct fg_ctx *ctx, const struct packet *pkt, __u32 rule_id, __u32 outcome,
		      __u32 detail)
{
	const struct report report = { .rule_id = rule_id, .detail = detail, .outcome = outcome };

	if (pkt)
		account_report(ctx, pkt, &report, NULL);
	return 0;
}

/* Passes a packet up the stack. XDP counts nothing here, because tc will see the packet next. */
FG_INLINE enum verdict count_and_pass(struct fg_ctx *ctx, const struct packet *pkt, __u32 rule_id,
				      enum fg_outcome outcome)
{
	if (!IN_XDP)
		account(ctx, pkt, rule_id, outcome, 0);
	return PASS;
}
