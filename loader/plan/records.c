// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/records.h"

#include <sys/param.h>

/* The echo table's part of a size that does not come from the limits. */
#define ECHO_SHARE 8
/* Buckets fill unevenly. At a third full, fewer than 1 record in 100,000 finds no place. */
#define RECORDS_PER_PACKET 3
/* Leaves some room beyond a low limit, for the packets that only the router itself receives. */
#define LEAST_BUCKETS 1024
/* For the rules with no limit, which is about what one CPU forwards in a record time. */
#define UNLIMITED_RECORDS 3000000
/* The two tables together take at most this part of the machine's memory. */
#define MEMORY_SHARE 64

static bool makes_records(const struct rule *rule, enum fg_record_kind kind)
{
	return kind == FG_ECHOES ? rule->policy.kind == FG_RELAY || rule->policy.kind == FG_SHARE
				 : rule->policy.dedup != FG_DEDUP_OFF;
}

/* The most packets that a limit lets through in this time. */
static uint64_t packets_within(const struct limit *limit, uint64_t milliseconds)
{
	return limit->burst + howmany(limit->rate * milliseconds, 1000);
}

/* A balloon driver changes the amount a little all the time, which must not resize the table. */
static uint64_t rounded_memory(const struct plan *plan)
{
	const uint64_t step = MAX(power_of_two(plan->snapshot->memory) / 8, 1);

	return plan->snapshot->memory / step * step;
}

static uint64_t most_buckets(const struct plan *plan)
{
	const uint64_t bucket_bytes =
		sizeof(struct fg_bucket) + sizeof(struct fg_bucket) / ECHO_SHARE;

	return MIN(rounded_memory(plan) / MEMORY_SHARE / bucket_bytes,
		   CONFIG_MAX_RECORDS / FG_BUCKET_RECORDS);
}

/* Rounding up to a power of two leaves the size as it is after most edits. */
static uint32_t auto_buckets(const struct plan *plan, enum fg_record_kind kind, uint32_t share)
{
	const uint64_t lifetime_ms =
		kind == FG_ECHOES ? FG_ECHO_MSEC : config_record_time(plan->config);
	uint64_t packets = 0, unlimited = 0;

	vec_each(rule, &plan->config->rules) {
		if (!makes_records(rule, kind))
			continue;
		if (rule->limit.rate)
			packets += packets_within(
				&plan->rules.at[rule - plan->config->rules.at].limit, lifetime_ms);
		else
			unlimited = UNLIMITED_RECORDS / FG_BUCKET_RECORDS / share;
	}

	const uint64_t limited =
		power_of_two(howmany(RECORDS_PER_PACKET * packets, FG_BUCKET_RECORDS));

	return MAX(MIN(MAX(limited, unlimited), most_buckets(plan) / share), LEAST_BUCKETS / share);
}

static uint32_t buckets_for(const struct plan *plan, enum fg_record_kind kind)
{
	const uint32_t records = plan->config->settings.records;
	const uint32_t share = kind == FG_ECHOES ? ECHO_SHARE : 1;
	bool needed = false;

	vec_each(rule, &plan->config->rules)
		needed |= makes_records(rule, kind);
	if (!needed)
		return 1;
	return records == CONFIG_AUTO ? auto_buckets(plan, kind, share)
				      : howmany(records, FG_BUCKET_RECORDS * share);
}

void plan_records(struct plan *plan)
{
	for (enum fg_record_kind kind = 0; kind < FG_RECORD_KINDS; kind++)
		plan->buckets[kind] = buckets_for(plan, kind);
}
