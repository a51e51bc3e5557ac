/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The programs as they are loaded for `explain`, where they send nothing and read a clock that the
 * test sets: dry_run->clock_ns.
 */
#pragma once

#include "harness/rig.h"
#include "inspect/dry_run.h"

/*
 * Calls `check` for the router r, in a process of its own, since the loader keeps its sockets, and
 * with them its first namespace. So `check` must not abandon the test.
 */
void check_dry_run(const char *config, void (*check)(struct dry_run *dry_run));
struct link dry_ingress(const struct dry_run *dry_run, const char *name, bool in_xdp);
const struct dry_run_result *run_dry(struct dry_run *dry_run, const struct link *ingress,
				     const struct packet *packet);
/* That of main_decision(), or FG_NO_RULE if there is none. */
enum fg_outcome main_outcome(const struct dry_run_result *result);
