// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/programs.h"

#include <bpf/bpf.h>
#include <errno.h>

static struct bpf_prog_info info_of(int program)
{
	struct bpf_prog_info info = {};
	uint32_t size = sizeof(info);

	bpf_obj_get_info_by_fd(program, &info, &size);
	return info;
}

uint32_t program_id(int program)
{
	return info_of(program).id;
}

struct short_text program_name(uint32_t id)
{
	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(id);
	const struct bpf_prog_info info = info_of(program);
	struct short_text name;

	snprintf(name.s, sizeof(name.s), "%s", info.name);
	return name;
}

bool program_is_gone(uint32_t id)
{
	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(id);

	return id && program == -ENOENT;
}
