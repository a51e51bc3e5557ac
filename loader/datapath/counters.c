// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The per-CPU counters. */
#include "datapath/datapath.h"

#include <bpf/libbpf.h>

#include "util/intern.h"

int counter_compare(const void *a, const void *b)
{
	const struct counter *x = a, *y = b;

	if (x->key.ifindex != y->key.ifindex)
		return COMPARE(x->key.ifindex, y->key.ifindex);
	if (x->key.rule != y->key.rule)
		return COMPARE(x->key.rule, y->key.rule);
	return x->key.outcome != y->key.outcome ? COMPARE(x->key.outcome, y->key.outcome)
						: COMPARE(x->cpu, y->cpu);
}

void counters_read(const struct datapath *datapath, bool per_cpu, counter_list *counters)
{
	const struct map *map = datapath_map(datapath, "fg_stats");
	const int cpus = libbpf_num_possible_cpus();
	AUTO_FREE struct fg_stats *values = allocate(cpus * sizeof(*values));
	size_t count;
	AUTO_FREE struct fg_stats_key *keys = map_keys(map, &count);

	counters->count = 0;
	for (const struct fg_stats_key *key = keys; key < keys + count; key++) {
		struct counter sum = { .key = *key, .cpu = -1 };

		if (bpf_map_lookup_elem(map->fd, key, values))
			continue;
		for (int cpu = 0; cpu < cpus; cpu++) {
			sum.stats.packets += values[cpu].packets;
			sum.stats.bytes += values[cpu].bytes;
			if (per_cpu && values[cpu].packets)
				vec_push(counters, (struct counter){ *key, cpu, values[cpu] });
		}
		if (!per_cpu && sum.stats.packets)
			vec_push(counters, sum);
	}
	vec_sort(counters, counter_compare);
}

static void move_counter(int map, const struct fg_stats_key *from, const struct fg_stats_key *to)
{
	const int cpus = libbpf_num_possible_cpus();
	AUTO_FREE struct fg_stats *moved = allocate(cpus * sizeof(*moved));
	AUTO_FREE struct fg_stats *sum = allocate(cpus * sizeof(*sum));

	if (bpf_map_lookup_and_delete_elem(map, from, moved))
		return;
	bpf_map_lookup_elem(map, to, sum);
	for (int cpu = 0; cpu < cpus; cpu++) {
		sum[cpu].packets += moved[cpu].packets;
		sum[cpu].bytes += moved[cpu].bytes;
	}
	bpf_map_update_elem(map, to, sum, BPF_ANY);
}

void counters_retire(const struct datapath *datapath, const struct plan *plan)
{
	const struct map *map = datapath_map(datapath, "fg_stats");
	CLEANUP(intern_free) struct intern rules = {};
	size_t count;
	AUTO_FREE struct fg_stats_key *keys = map_keys(map, &count);

	vec_each(rule, &plan->config->rules)
		intern_add(&rules, &rule->id, sizeof(rule->id), NULL);
	for (const struct fg_stats_key *key = keys; key < keys + count; key++) {
		struct fg_stats_key merged = *key;

		if (!snapshot_link(plan->snapshot, key->ifindex))
			merged.ifindex = 0;
		if (key->rule != FG_NO_RULE_ID &&
		    intern_find(&rules, &key->rule, sizeof(key->rule)) == NOT_INTERNED)
			merged.rule = FG_REMOVED_RULES_ID;
		if (merged.ifindex != key->ifindex || merged.rule != key->rule)
			move_counter(map->fd, key, &merged);
	}
}

void counters_merge_gone(counter_list *counters, const struct snapshot *snapshot)
{
	size_t kept = 0;

	vec_each(counter, counters)
		if (!snapshot_link(snapshot, counter->key.ifindex))
			counter->key.ifindex = 0;
	vec_sort(counters, counter_compare);
	vec_each(counter, counters) {
		if (kept && !counter_compare(counter, &counters->at[kept - 1])) {
			counters->at[kept - 1].stats.packets += counter->stats.packets;
			counters->at[kept - 1].stats.bytes += counter->stats.bytes;
		} else {
			counters->at[kept++] = *counter;
		}
	}
	counters->count = kept;
}
