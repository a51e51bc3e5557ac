// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/defaults.h"

#include "config/services.h"

struct fg_policy default_policy(enum fg_rule_kind kind)
{
	static const struct fg_policy defaults[] = {
		{ .kind = FG_DIRECTED,
		  .ttl_mode = FG_TTL_DECREMENT,
		  .rpf = FG_RPF_LOOSE,
		  .dedup = FG_DEDUP_OFF },
		{ .kind = FG_SUBNETS,
		  .ttl_mode = FG_TTL_DECREMENT,
		  .rpf = FG_RPF_STRICT,
		  .dedup = FG_DEDUP_LOOPS },
		{ .kind = FG_RELAY,
		  .ttl_mode = FG_TTL_KEEP,
		  .rpf = FG_RPF_STRICT,
		  .dedup = FG_DEDUP_LOOPS },
		{ .kind = FG_FLOOD,
		  .ttl_mode = FG_TTL_DECREMENT,
		  .rpf = FG_RPF_OFF,
		  .dedup = FG_DEDUP_ALL },
		{ .kind = FG_SHARE,
		  .ttl_mode = FG_TTL_KEEP,
		  .rpf = FG_RPF_STRICT,
		  .dedup = FG_DEDUP_LOOPS },
		{ .kind = FG_MULTICAST,
		  .ttl_mode = FG_TTL_DECREMENT,
		  .rpf = FG_RPF_SUBNETS,
		  .dedup = FG_DEDUP_OFF },
	};

	return defaults[kind];
}

/* In a mesh a packet comes from any neighbour, as a flood does. */
struct fg_policy usual_policy(const struct rule *rule)
{
	struct fg_policy policy = default_policy(rule->policy.kind);

	if (rule->path == PATH_ON) {
		policy.rpf = default_policy(FG_FLOOD).rpf;
		policy.dedup = default_policy(FG_FLOOD).dedup;
	}
	return policy;
}

struct limit default_limit(const struct rule *rule)
{
	uint32_t rate = rule->policy.kind == FG_SHARE ? service_named("mdns")->rate : 0;

	vec_each(service, &rule->services)
		rate += (*service)->rate;
	return (struct limit){ rate, rate };
}
