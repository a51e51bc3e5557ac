/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The top of the planner, which runs its parts in order. Planning is pure: it makes no system call,
 * so the tests can plan for interfaces that do not exist.
 */
#pragma once

#include "plan/plan.h"

/*
 * Always makes a plan, which the caller frees with plan_free(). One that must not be applied has
 * `refused` set, and its findings say why. The plan points into `config` and `snapshot`, which have
 * to outlive it. `knowledge` may be NULL.
 */
void plan_build(struct plan *plan, const struct config *config, const struct snapshot *snapshot,
		const struct knowledge *knowledge);
