// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/diagnosis.h"

#include <bpf/libbpf.h>

#include "kernel/privilege.h"

static bool has_jit(void)
{
	static const struct bpf_insn nothing[] = { { .code = BPF_ALU64 | BPF_MOV | BPF_K },
						   { .code = BPF_JMP | BPF_EXIT } };
	AUTO_CLOSE int program = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, NULL, "GPL", nothing,
					       ARRAY_SIZE(nothing), NULL);
	struct bpf_prog_info info = {};
	uint32_t size = sizeof(info);

	return bpf_obj_get_info_by_fd(program, &info, &size) || info.jited_prog_len;
}

static bool has_own_btf(void)
{
	for (uint32_t id = 0; !bpf_btf_get_next_id(id, &id);) {
		AUTO_CLOSE int btf = bpf_btf_get_fd_by_id(id);
		struct bpf_btf_info info = {};
		uint32_t size = sizeof(info);

		if (!bpf_obj_get_info_by_fd(btf, &info, &size) && info.kernel_btf)
			return true;
	}
	return false;
}

/* On Linux 6.1 and later, the other helpers that we call depend on no option of their own. */
static bool has_socket_lookup(void)
{
	return libbpf_probe_bpf_helper(BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_sk_lookup_udp, NULL);
}

const char *datapath_what_kernel_lacks(void)
{
	if (!kernel_is_64_bit())
		return "this kernel is a 32-bit one, and a 64-bit one is needed";
	if (!has_jit())
		return "this kernel does not compile BPF programs; it needs CONFIG_BPF_JIT, and the sysctl net.core.bpf_jit_enable set to 1";
	if (!kernel_is_at_least(6, 8) && !has_own_btf())
		return "this kernel has no BTF; it needs CONFIG_DEBUG_INFO_BTF, or to be Linux 6.8 or later";
	if (!has_socket_lookup())
		return "this kernel lacks the BPF helper bpf_sk_lookup_udp; it needs CONFIG_INET";
	return NULL;
}
