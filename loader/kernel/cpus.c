// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Runs the loader on one CPU for a while, for the sake of per-CPU state in the kernel. */
#include "kernel/kernel.h"

void cpu_pin(struct pinning *pinning, int cpu)
{
	cpu_set_t alone;

	if (!pinning->pinned && sched_getaffinity(0, sizeof(pinning->allowed), &pinning->allowed))
		return;
	CPU_ZERO(&alone);
	CPU_SET(cpu, &alone);
	pinning->pinned |= !sched_setaffinity(0, sizeof(alone), &alone);
}

void cpu_unpin(struct pinning *pinning)
{
	if (pinning->pinned)
		sched_setaffinity(0, sizeof(pinning->allowed), &pinning->allowed);
	pinning->pinned = false;
}
