// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/links.h"

#include <errno.h>

struct fg_link_changes link_changes_read(const struct datapath *datapath, uint32_t ifindex)
{
	struct fg_link_changes changes = {};

	bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_LINKS), &ifindex, &changes);
	return changes;
}

int link_changes_write(const struct datapath *datapath, uint32_t ifindex,
		       const struct fg_link_changes *changes)
{
	const int map = datapath_fd(datapath, FG_MAP_LINKS);

	if (map < 0)
		return 0;
	if (!changes->changed && !changes->has_xdp && !changes->has_tcx && !changes->made_qdisc) {
		link_changes_forget(datapath, ifindex);
		return 0;
	}

	const int err = bpf_map_update_elem(map, &ifindex, changes, BPF_ANY);

	return err ? log_errno(err, "cannot write fg_links") : 0;
}

void link_changes_forget(const struct datapath *datapath, uint32_t ifindex)
{
	bpf_map_delete_elem(datapath_fd(datapath, FG_MAP_LINKS), &ifindex);
}

int link_changes_merge(const struct datapath *datapath, struct snapshot *snapshot)
{
	int err = 0;

	vec_each(link, &snapshot->links) {
		if (link->qdisc == QDISC_NONE)
			continue;

		struct fg_link_changes changes = link_changes_read(datapath, link->ifindex);

		link->made_qdisc |= changes.made_qdisc && link->qdisc == QDISC_CLSACT;
		changes.made_qdisc = link->made_qdisc;
		changes.changed |= link->filter_says_allmulti << FG_ALLMULTI;
		note_failure(&err, link_changes_write(datapath, link->ifindex, &changes));
	}
	return err;
}

void link_changes_forget_gone(const struct datapath *datapath, const struct snapshot *snapshot)
{
	size_t count;
	AUTO_FREE uint32_t *ifindexes = map_keys(datapath_map(datapath, FG_MAP_LINKS), &count);

	for (size_t i = 0; i < count; i++)
		if (!snapshot_link(snapshot, ifindexes[i]))
			link_changes_forget(datapath, ifindexes[i]);
}

struct generations generations_needed(const struct datapath *datapath,
				      const struct snapshot *snapshot)
{
	size_t count;
	AUTO_FREE uint32_t *ifindexes = map_keys(datapath_map(datapath, FG_MAP_LINKS), &count);
	bool tc_left = false, xdp_left = false;

	if (datapath_meta(datapath).layout != FG_LAYOUT)
		return (struct generations){};
	for (size_t i = 0; i < count; i++) {
		if (snapshot_link(snapshot, ifindexes[i]))
			continue;

		const struct fg_link_changes changes = link_changes_read(datapath, ifindexes[i]);

		tc_left |= changes.has_tcx;
		xdp_left |= changes.has_xdp;
	}
	return (struct generations){ datapath_knob(datapath, FG_KNOB_TC_GENERATION) + tc_left,
				     datapath_knob(datapath, FG_KNOB_XDP_GENERATION) + xdp_left };
}
