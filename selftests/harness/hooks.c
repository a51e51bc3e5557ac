// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/hooks.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <linux/pkt_cls.h>
#include <net/if.h>

#define TCX_INGRESS 46
#define ATTACH_FIRST (1U << 3)
#define TC_PRIORITY 922

static int ifindex_of(const char *node, const char *link)
{
	enter(node);
	return (int)if_nametoindex(link);
}

static enum bpf_attach_type tcx_type(enum side side)
{
	return (enum bpf_attach_type)(TCX_INGRESS + side);
}

uint32_t xdp_id_of(const char *node, const char *link)
{
	uint32_t id = 0;

	REQUIRE(!bpf_xdp_query_id(ifindex_of(node, link), XDP_FLAGS_DRV_MODE, &id));
	return id;
}

uint32_t tc_id_of(const char *node, const char *link, enum side side)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex_of(node, link),
		    .attach_point = side == INGRESS ? BPF_TC_INGRESS : BPF_TC_EGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = 1, .priority = TC_PRIORITY);
	uint32_t ids[8], count = ARRAY_SIZE(ids);

	if (!bpf_prog_query(hook.ifindex, tcx_type(side), 0, NULL, ids, &count) && count)
		return ids[0];

	const libbpf_print_fn_t print = libbpf_set_print(NULL);

	bpf_tc_query(&hook, &filter);
	libbpf_set_print(print);
	return filter.prog_id;
}

void remove_tc_program(const char *node, const char *link, enum side side)
{
	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(tc_id_of(node, link, side));

	if (kernel_is_oldest())
		sh(node, "tc filter del dev %s %s", link, side == INGRESS ? "ingress" : "egress");
	else
		REQUIRE(!bpf_prog_detach2(program, ifindex_of(node, link), tcx_type(side)));
}

const char *program_ids(const char *node)
{
	const char *ids = "";

	enter(node);

	struct if_nameindex *links = if_nameindex();

	for (const struct if_nameindex *link = links; link && link->if_index; link++)
		ids = text("%s%s: xdp %u, ingress %u, egress %u\n", ids, link->if_name,
			   xdp_id_of(node, link->if_name), tc_id_of(node, link->if_name, INGRESS),
			   tc_id_of(node, link->if_name, EGRESS));
	if_freenameindex(links);
	return ids;
}

void accept_all_in_tcx(const char *node, const char *link, enum side side)
{
	const struct bpf_insn code[] = { { .code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = TC_ACT_OK },
					 { .code = BPF_JMP | BPF_EXIT } };
	const int program = keep_fd(bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "accept_all", "GPL",
						  code, ARRAY_SIZE(code), NULL));

	REQUIRE(!bpf_prog_attach(program, ifindex_of(node, link), tcx_type(side), ATTACH_FIRST));
}
