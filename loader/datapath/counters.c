// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/counters.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <unistd.h>

#include "counters.skel.h"
#include "datapath/fanouts.h"
#include "kernel/cpus.h"
#include "util/intern.h"

#define MOVE_TRIES 10
#define MOVE_WAIT_USEC 10000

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
	const int cpus = cpus_at_most();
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
	read_map(datapath_map(datapath, FG_MAP_STATS), per_cpu, counters);
}

void counters_tally(counter_list *counters, const struct fg_stats_key *key, struct fg_stats more)
{
	vec_each(counter, counters) {
		if (memcmp(&counter->key, key, sizeof(*key)) != 0)
			continue;
		counter->stats.packets += more.packets;
		counter->stats.bytes += more.bytes;
		return;
	}
	vec_push(counters, (struct counter){ .key = *key, .stats = more });
}

/* It goes to the first CPU. */
static void add_to_map(int map, const struct counter *counter)
{
	AUTO_FREE struct fg_stats *values = allocate(cpus_at_most() * sizeof(*values));

	bpf_map_lookup_elem(map, &counter->key, values);
	values->packets += counter->stats.packets;
	values->bytes += counter->stats.bytes;
	bpf_map_update_elem(map, &counter->key, values, BPF_ANY);
}

void counter_add(const struct datapath *datapath, const struct counter *counter)
{
	add_to_map(datapath_fd(datapath, FG_MAP_STATS), counter);
}

static void move_counter(int map, const struct fg_stats_key *from, const struct fg_stats_key *to)
{
	const int cpus = cpus_at_most();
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
	const struct map *map = datapath_map(datapath, FG_MAP_STATS);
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

/* The map allocates from a small reserve, which the kernel refills in the background. */
static int run_move(int program, const struct fg_counter_move *move)
{
	for (int i = 0; i < MOVE_TRIES; i++) {
		LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = move, .data_size_in = sizeof(*move));
		const int err = bpf_prog_test_run_opts(program, &run);

		if (err || run.retval != XDP_ABORTED)
			return err;
		usleep(MOVE_WAIT_USEC);
	}
	return -ENOMEM;
}

/* A count stays with its CPU, unless the loader cannot run there. */
static int run_mover(int program, const counter_list *counters, const struct plan *in_force)
{
	CLEANUP(cpu_unpin) struct pinning pinning = {};
	CLEANUP(intern_free) struct intern rules = {};
	int err = 0;

	if (in_force)
		list_rule_ids(in_force, &rules);
	vec_each(counter, counters) {
		const struct fg_counter_move move = {
			counter->key,
			in_force ? lasting_key(in_force, &rules, counter->key) : counter->key,
			counter->cpu
		};

		if (counter == counters->at || counter->cpu != counter[-1].cpu)
			cpu_pin(&pinning, counter->cpu);
		if (!err)
			err = run_move(program, &move);
	}
	return err;
}

static int move_map(const struct datapath *datapath, const struct map *former,
		    const counter_list *counters, const struct plan *in_force)
{
	struct counters_bpf *mover = counters_bpf__open();

	if (!mover)
		return -errno;

	int err = bpf_map__reuse_fd(mover->maps.former, former->fd);

	if (!err)
		err = bpf_map__reuse_fd(mover->maps.current, datapath_fd(datapath, FG_MAP_STATS));
	if (!err)
		err = counters_bpf__load(mover);
	if (!err)
		err = run_mover(bpf_program__fd(mover->progs.fg_move_counter), counters, in_force);
	counters_bpf__destroy(mover);
	return err;
}

int counters_add_atomically(const struct datapath *datapath, const counter_list *counters)
{
	if (!counters->count)
		return 0;

	AUTO_CLOSE int map = bpf_map_create(BPF_MAP_TYPE_PERCPU_HASH, "fg_more_stats",
					    sizeof(struct fg_stats_key), sizeof(struct fg_stats),
					    counters->count, NULL);

	vec_each(counter, counters)
		add_to_map(map, counter);

	const int err =
		map < 0 ? map : move_map(datapath, &(struct map){ .fd = map }, counters, NULL);

	return err ? log_errno(err, "cannot add to the counters") : 0;
}

int counters_carry_over(const struct datapath *datapath, const struct plan *in_force)
{
	counter_list counters = {};
	int err = 0;

	if (datapath->former_counters.count)
		fanouts_wait_for_packets(datapath);
	vec_each(former, &datapath->former_counters) {
		read_map(former, true, &counters);
		vec_sort(&counters, by_cpu);
		if (!err && counters.count)
			err = move_map(datapath, former, &counters, in_force);
	}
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
