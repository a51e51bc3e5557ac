// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/find.h"

#include <errno.h>

#include "datapath/records.h"
#include "kernel/snapshot.h"

/* A reader takes no lock, so the program in its snapshot may have been replaced since. */
static int open_attached_program(const struct snapshot *snapshot)
{
	CLEANUP(snapshot_free) struct snapshot newer = {};
	uint32_t tried = 0;

	for (uint32_t id = snapshot_attached_program(snapshot); id;
	     id = snapshot_attached_program(&newer)) {
		const int program = bpf_prog_get_fd_by_id(id);

		if (program >= 0)
			return program;
		if (program != -ENOENT || id == tried)
			return log_error(-EIO, "cannot open the attached program: %s",
					 strerror(-program));
		if (snapshot_take(&newer, SNAPSHOT_OF_HOOKS))
			return -EIO;
		tried = id;
	}
	return -ENOENT;
}

/* A link may have brought its tcx programs from there. Layout 1 has only filters, which stay. */
static bool is_of_another_namespace(const struct datapath *datapath)
{
	const struct fg_meta meta = datapath_meta(datapath);

	return meta.layout > 1 && meta.netns_cookie != netns_cookie();
}

int datapath_of_program(struct datapath *datapath, int program)
{
	uint32_t ids[MAX_MAPS];
	struct bpf_prog_info info = { .nr_map_ids = MAX_MAPS, .map_ids = (uintptr_t)ids };
	uint32_t size = sizeof(info);
	int err = 0;

	*datapath = (struct datapath){};
	if (bpf_obj_get_info_by_fd(program, &info, &size))
		return log_error(-EIO, "cannot read the attached program: %s", strerror(errno));
	datapath->found_by = info.id;
	for (uint32_t i = 0; !err && i < info.nr_map_ids && i < MAX_MAPS; i++)
		err = datapath_adopt_map(datapath, bpf_map_get_fd_by_id(ids[i]));
	if (err || !is_of_another_namespace(datapath))
		return err;
	datapath_close(datapath);
	return -ENOENT;
}

int datapath_find(struct datapath *datapath, const struct snapshot *snapshot)
{
	AUTO_CLOSE int program = open_attached_program(snapshot);

	*datapath = (struct datapath){};

	const int err = program < 0 ? program : datapath_of_program(datapath, program);

	if (!err && datapath_meta(datapath).layout == FG_LAYOUT)
		records_find(datapath);
	return err;
}

int datapath_refuse_newer(const struct datapath *datapath)
{
	const uint32_t layout = datapath_meta(datapath).layout;

	if (layout <= FG_LAYOUT)
		return 0;
	return log_error(
		-EPROTO,
		"a newer floodgate is attached (layout %u, and this one knows %u); use that one, or have it detach first",
		layout, FG_LAYOUT);
}
