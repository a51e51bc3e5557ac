// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/poster.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>

#include "events.skel.h"

int poster_open(const struct datapath *datapath)
{
	struct events_bpf *poster = events_bpf__open();

	if (!poster)
		return -errno;

	int err = bpf_map__reuse_fd(poster->maps.rings, datapath_fd(datapath, FG_MAP_EVENTS));

	if (!err)
		err = bpf_map__reuse_fd(poster->maps.knobs, datapath_fd(datapath, FG_MAP_KNOBS));
	if (!err)
		err = events_bpf__load(poster);

	const int program =
		err ? err : fcntl(bpf_program__fd(poster->progs.fg_post_event), F_DUPFD_CLOEXEC, 3);

	events_bpf__destroy(poster);
	return program;
}

void poster_post(int poster, const struct fg_event *event)
{
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = event, .data_size_in = sizeof(*event));

	bpf_prog_test_run_opts(poster, &run);
}
