// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/cpus.h"

#include <bpf/libbpf.h>
#include <unistd.h>

/* The largest CONFIG_NR_CPUS. */
#define MOST_CPUS 8192

/* sysconf() under musl counts only the CPUs that this process may use. */
uint32_t cpus_possible(void)
{
	const int cpus = libbpf_num_possible_cpus();

	return cpus > 0 ? cpus : sysconf(_SC_NPROCESSORS_CONF);
}

int cpus_at_most(void)
{
	const int cpus = libbpf_num_possible_cpus();

	return cpus > 0 ? cpus : MOST_CPUS;
}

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
