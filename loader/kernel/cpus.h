/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Counts the CPUs, and runs the loader on one for a while, for the sake of per-CPU state. */
#pragma once

#include <sched.h>

#include "util/memory.h"

/* Without /sys the first is a guess, and the second still room enough for a map's values. */
uint32_t cpus_possible(void);
int cpus_at_most(void);

/* A CPU that is offline or not allowed leaves the loader where it is. */
struct pinning {
	cpu_set_t allowed;
	bool pinned;
};

void cpu_pin(struct pinning *pinning, int cpu);
void cpu_unpin(struct pinning *pinning);
