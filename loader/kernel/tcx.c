// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/tcx.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "kernel/programs.h"

/* From a <linux/bpf.h> that is newer than the oldest that we build with. */
#define TCX_INGRESS 46
#define TCX_EGRESS 47
#define ATTACH_FIRST (1U << 3) /* BPF_F_BEFORE, with no program to be before */
#define MAX_PROGRAMS 64

static enum bpf_attach_type type_of(enum attach_point point)
{
	return (enum bpf_attach_type)(point == AT_INGRESS ? TCX_INGRESS : TCX_EGRESS);
}

static int read_point(struct link *link, enum attach_point point)
{
	const char *ours = point == AT_INGRESS ? "fg_ingress" : "fg_egress";
	uint32_t ids[MAX_PROGRAMS], count = ARRAY_SIZE(ids);
	const int err = bpf_prog_query((int)link->ifindex, type_of(point), 0, NULL, ids, &count);

	for (uint32_t i = 0; !err && i < count; i++) {
		const struct short_text name = program_name(ids[i]);

		if (!strcmp(name.s, ours)) {
			link->tcx[point].program_id = ids[i];
			link->tcx[point].first_id = ids[0];
			link->tcx[point].first_name = i ? program_name(ids[0]) : name;
			return 0;
		}
		/* One that was replaced before its name could be read may well have been ours. */
		if (!name.s[0] && program_is_gone(ids[i]))
			return -EINTR;
	}
	return err == -ENODEV ? 0 : err;
}

int tcx_read(struct snapshot *snapshot)
{
	uint32_t count = 0;
	int err = 0;

	snapshot->has_tcx =
		!bpf_prog_query(FG_LOOPBACK_IFINDEX, type_of(AT_INGRESS), 0, NULL, NULL, &count);
	vec_each(link, &snapshot->links)
		for (enum attach_point point = AT_INGRESS; snapshot->has_tcx && point <= AT_EGRESS;
		     point++)
			note_failure(&err, read_point(link, point));
	return err;
}

/* A new program goes first: it hands on whatever is not ours, and others may not. */
int tcx_attach(struct link *link, enum attach_point point, int program)
{
	struct tcx *tcx = &link->tcx[point];
	AUTO_CLOSE int old = tcx->program_id ? bpf_prog_get_fd_by_id(tcx->program_id) : -1;
	LIBBPF_OPTS(bpf_prog_attach_opts, options, .flags = old < 0 ? ATTACH_FIRST : BPF_F_REPLACE,
		    .replace_prog_fd = old < 0 ? 0 : old);
	const int err = bpf_prog_attach_opts(program, (int)link->ifindex, type_of(point), &options);

	if (err == -ENODEV)
		return 0;
	if (err)
		return log_errno(err, "cannot attach a tcx program to %s", link->name);
	tcx->program_id = program_id(program);
	return 0;
}

static int detach_point(struct link *link, enum attach_point point)
{
	struct tcx *tcx = &link->tcx[point];
	AUTO_CLOSE int program = tcx->program_id ? bpf_prog_get_fd_by_id(tcx->program_id) : -1;
	const int err =
		program < 0 ? 0 : bpf_prog_detach2(program, (int)link->ifindex, type_of(point));

	if (err && err != -ENODEV && err != -ENOENT)
		return log_errno(err, "cannot remove a tcx program of %s", link->name);
	*tcx = (struct tcx){};
	return 0;
}

int tcx_detach(struct link *link)
{
	const int err = detach_point(link, AT_INGRESS);

	if (err)
		return err;
	return detach_point(link, AT_EGRESS);
}
