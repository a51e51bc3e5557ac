/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The steps that apply.c puts in order. Each keeps the snapshot up to date. */
#pragma once

#include "instance/instance.h"

/* What hooks_add() gave a link. */
struct addition {
	uint32_t ifindex;
	bool tc;
	bool xdp;
	bool tcx; /* beside an anchor that was there */
};

typedef VEC(struct addition) addition_list;

/*
 * hooks.c. Attaches the programs that are missing, and lists them in `added` for hooks_undo().
 * Under APPLY_FOLLOW it goes on after a failure, and returns 0.
 */
int hooks_add(struct instance *instance, enum apply_mode mode, addition_list *added);
void hooks_undo(struct instance *instance, const addition_list *added);
/* Replaces the programs before the tables switch, which the attached ones could not follow. */
int hooks_move_to_resized_maps(struct instance *instance);
/* Replaces older programs, of another layout if it `upgrades`, and removes the unwanted hooks. */
int hooks_finish(struct instance *instance, bool upgrades);
int hooks_remove(struct link *link);

/* settings.c. Without a plan, they restore every setting. The second comes after the hooks. */
int settings_apply(const struct datapath *datapath, struct snapshot *snapshot,
		   const struct plan *plan);
int settings_finish(const struct datapath *datapath, struct snapshot *snapshot,
		    const struct plan *plan);

/* routes.c. The first brings the snapshot's routes up to date, and the second fg_routes. */
int routes_refresh(struct instance *instance);
void routes_copy(struct instance *instance);
void routes_close(struct instance *instance);
int routes_and_neighbours_apply(struct instance *instance);
int routes_and_neighbours_remove(struct snapshot *snapshot);
