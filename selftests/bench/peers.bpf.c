// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What floodgate is measured against, and with. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "arrivals.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

struct {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__type(key, __u32);
	__type(value, __u32);
	__uint(max_entries, 1);
} egresses SEC(".maps");

/* libbpf takes no types for an inner devmap. */
struct four_egresses {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(__u32));
	__uint(max_entries, 4);
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__type(key, __u32);
	__uint(max_entries, 1);
	__array(values, struct four_egresses);
} groups SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__type(key, __u32);
	__type(value, struct arrivals);
	__uint(max_entries, 1);
} arrivals SEC(".maps");

/* The baseline: a fan-out that decides and rewrites nothing. */
SEC("xdp")
int bare_fanout(struct xdp_md *ctx __attribute__((unused)))
{
	return (int)bpf_redirect_map(&egresses, 0, BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS);
}

/* The same, with a devmap for each group, by the last 16 bits of its MAC address. */
SEC("xdp")
int bare_by_group(struct xdp_md *ctx)
{
	const __be16 *mac = (void *)(long)ctx->data;

	if ((void *)(mac + 3) > (void *)(long)ctx->data_end)
		return XDP_DROP;

	const __u32 group = bpf_ntohs(mac[2]);
	void *links = bpf_map_lookup_elem(&groups, &group);

	return links ? (int)bpf_redirect_map(links, 0, BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS)
		     : XDP_DROP;
}

static void count_arrival(__u32 ifindex)
{
	const __u32 key = 0;
	struct arrivals *count = bpf_map_lookup_elem(&arrivals, &key);

	if (!count)
		return;
	count->frames++;
	count->polls += count->last_ifindex != ifindex;
	count->last_ifindex = ifindex;
}

SEC("xdp")
int sink(struct xdp_md *ctx)
{
	count_arrival(ctx->ingress_ifindex);
	return XDP_DROP;
}

/* Not in the section "tc", by which the tests name empty_tc. */
SEC("classifier")
int tc_sink(struct __sk_buff *skb)
{
	count_arrival(skb->ifindex);
	return TC_ACT_SHOT;
}

SEC("xdp")
int empty_xdp(struct xdp_md *ctx __attribute__((unused)))
{
	return XDP_PASS;
}

SEC("tc")
int empty_tc(struct __sk_buff *skb __attribute__((unused)))
{
	return TC_ACT_UNSPEC;
}
