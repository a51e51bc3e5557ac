// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/survey.h"

#include <fcntl.h>

#include "datapath/find.h"
#include "datapath/sizes.h"
#include "kernel/programs.h"
#include "util/intern.h"

static bool differs(const struct datapath *ours, const struct datapath *theirs, enum fg_map id)
{
	const struct map *map = datapath_map(theirs, id);

	return map && map->info.id != datapath_map(ours, id)->info.id;
}

static void list_counters(struct datapath *ours, const struct datapath *theirs)
{
	const struct map *counters = datapath_map(theirs, FG_MAP_STATS);

	if (!differs(ours, theirs, FG_MAP_STATS))
		return;
	vec_each(listed, &ours->former_counters)
		if (listed->info.id == counters->info.id)
			return;
	vec_push(&ours->former_counters, (struct map){ fcntl(counters->fd, F_DUPFD_CLOEXEC, 3),
						       counters->info, FG_MAP_STATS });
}

static bool survey_program(struct datapath *ours, const struct plan *plan, uint32_t id)
{
	CLEANUP(datapath_close) struct datapath theirs = {};
	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(id);
	bool resized = false;

	if (program < 0 || datapath_of_program(&theirs, program))
		return false;

	const bool same_bank =
		datapath_map(&theirs, FG_MAP_KNOBS) && !differs(ours, &theirs, FG_MAP_KNOBS);

	/* An XDP program has no fg_meta, and without that it might be another namespace's. */
	if (same_bank || datapath_map(&theirs, FG_MAP_META))
		list_counters(ours, &theirs);
	vec_each(map, &ours->maps)
		resized |= map_size(plan, map->id).least && differs(ours, &theirs, map->id);
	return same_bank && resized;
}

bool datapath_survey(struct datapath *datapath, const struct plan *plan)
{
	CLEANUP(intern_free) struct intern seen = {};
	bool resized = false, is_new;

	for (enum program program = 0; program < PROGRAM_COUNT; program++)
		intern_add(&seen, &(uint32_t){ program_id(datapath->programs[program]) },
			   sizeof(uint32_t), NULL);
	vec_each(link, &plan->snapshot->links) {
		const uint32_t ids[] = { link_tc_program(link, AT_ANCHOR),
					 link_tc_program(link, AT_INGRESS),
					 link_tc_program(link, AT_EGRESS),
					 link->xdp == XDP_OURS ? link->xdp_id : 0 };

		for (size_t i = 0; i < ARRAY_SIZE(ids); i++) {
			intern_add(&seen, &ids[i], sizeof(ids[i]), &is_new);
			if (ids[i] && is_new)
				resized |= survey_program(datapath, plan, ids[i]);
		}
	}
	return resized;
}
