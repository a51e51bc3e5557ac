// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The per-CPU counters. */
#include "datapath/datapath.h"

#include <bpf/libbpf.h>
#include <errno.h>

#include "counters.skel.h"
#include "kernel/kernel.h"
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

static void read_map(const struct map *map, bool per_cpu, counter_list *counters)
{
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

void counters_read(const struct datapath *datapath, bool per_cpu, counter_list *counters)
{
	read_map(datapath_map(datapath, "fg_stats"), per_cpu, counters);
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

static void list_rule_ids(const struct plan *plan, struct intern *rules)
{
	vec_each(rule, &plan->config->rules)
		intern_add(rules, &rule->id, sizeof(rule->id), NULL);
}

/* The key under which a counter goes on once its rule or its interface is gone. */
static struct fg_stats_key lasting_key(const struct plan *plan, const struct intern *rules,
				       struct fg_stats_key key)
{
	if (!snapshot_link(plan->snapshot, key.ifindex))
		key.ifindex = 0;
	if (key.rule != FG_NO_RULE_ID &&
	    intern_find(rules, &key.rule, sizeof(key.rule)) == NOT_INTERNED)
		key.rule = FG_REMOVED_RULES_ID;
	return key;
}

void counters_retire(const struct datapath *datapath, const struct plan *plan)
{
	const struct map *map = datapath_map(datapath, "fg_stats");
	CLEANUP(intern_free) struct intern rules = {};
	size_t count;
	AUTO_FREE struct fg_stats_key *keys = map_keys(map, &count);

	list_rule_ids(plan, &rules);
	for (const struct fg_stats_key *key = keys; key < keys + count; key++) {
		const struct fg_stats_key merged = lasting_key(plan, &rules, *key);

		if (merged.ifindex != key->ifindex || merged.rule != key->rule)
			move_counter(map->fd, key, &merged);
	}
}

static int by_cpu(const void *a, const void *b)
{
	return COMPARE(((const struct counter *)a)->cpu, ((const struct counter *)b)->cpu);
}

/* Takes counters that are sorted by CPU. */
static int add_counters(const struct datapath *datapath, const counter_list *counters)
{
	CLEANUP(cpu_unpin) struct pinning pinning = {};
	struct counters_bpf *adder = counters_bpf__open();

	if (!adder)
		return -errno;

	int err = bpf_map__reuse_fd(adder->maps.fg_stats, datapath_fd(datapath, "fg_stats"))
			  ?: counters_bpf__load(adder);

	vec_each(counter, counters) {
		struct fg_counter argument = { counter->stats, counter->key };
		LIBBPF_OPTS(bpf_test_run_opts, run, .ctx_in = &argument,
			    .ctx_size_in = sizeof(argument));

		if (counter == counters->at || counter->cpu != counter[-1].cpu)
			cpu_pin(&pinning, counter->cpu);
		err = err
			      ?: bpf_prog_test_run_opts(
					 bpf_program__fd(adder->progs.fg_add_counter), &run);
	}
	counters_bpf__destroy(adder);
	return err;
}

/* What has moved is removed, so that the run after a killed one does not add it again. */
static void take_counters(const struct map *map, counter_list *counters)
{
	counter_list own = {};

	read_map(map, true, &own);
	vec_each(counter, &own) {
		bpf_map_delete_elem(map->fd, &counter->key);
		vec_push(counters, *counter);
	}
	vec_free(&own);
}

int counters_carry_over(const struct datapath *datapath, const struct plan *in_force)
{
	CLEANUP(intern_free) struct intern rules = {};
	counter_list counters = {};

	if (!datapath->former_counters.count)
		return 0;
	fanouts_wait_for_packets(datapath);
	vec_each(map, &datapath->former_counters)
		take_counters(map, &counters);
	if (in_force) {
		list_rule_ids(in_force, &rules);
		vec_each(counter, &counters)
			counter->key = lasting_key(in_force, &rules, counter->key);
	}
	vec_sort(&counters, by_cpu);

	const int err = counters.count ? add_counters(datapath, &counters) : 0;

	vec_free(&counters);
	return err ? log_errno(err, "cannot carry the counters over") : 0;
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
