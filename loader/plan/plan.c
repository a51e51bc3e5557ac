// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/planner.h"

#include <stdarg.h>
#include <sys/param.h>

#include "config/print.h"

/* BPF_FIB_LOOKUP_SKIP_NEIGH, which came with the same kernel as the XDP feature flags. */
#define FIB_SKIP_NEIGHBOUR (1 << 2)
#define ECHO_SHARE 8

#define SHAPE(map, holds, key, value, limit)                                                     \
	{                                                                                        \
		map, holds, sizeof(struct key), offsetof(struct key, bank), sizeof(value), limit \
	}

const struct table_shape table_shapes[TABLE_COUNT] = {
	[TABLE_SLOTS] = SHAPE("fg_slots", "interfaces", fg_ifindex_key, __u32, FG_MAX_IFACES),
	[TABLE_MACVLANS] = SHAPE("fg_macvlans", "macvlans", fg_ifindex_key, __u32, FG_MAX_MACVLANS),
	[TABLE_MACVLAN_MACS] =
		SHAPE("fg_macvlan_macs", "macvlans", fg_mac_key, __u32, FG_MAX_MACVLANS),
	[TABLE_DESTS] = SHAPE("fg_dests", "groups and addresses", fg_addr_key, struct fg_dest,
			      FG_MAX_DESTS),
	[TABLE_GROUPS] = SHAPE("fg_groups", "group prefixes", fg_prefix_key, struct fg_dest,
			       FG_MAX_PREFIXES),
	[TABLE_MATCHES] = SHAPE("fg_matches", "combinations of ingress, destination and port",
				fg_match_key, struct fg_match, FG_MAX_MATCHES),
	[TABLE_SOURCES] = SHAPE("fg_sources", "source prefixes", fg_prefix_key, struct fg_match,
				FG_MAX_PREFIXES),
	[TABLE_SUBNETS] = SHAPE("fg_subnets", "subnets", fg_prefix_key, __u32, FG_MAX_PREFIXES),
	[TABLE_PEERS] =
		SHAPE("fg_peers", "tunnels", fg_ifindex_key, struct fg_peers, FG_MAX_IFACES),
	[TABLE_CONFIG] = SHAPE("fg_config", "pages of text", fg_chunk_key, struct fg_config_chunk,
			       FG_MAX_CONFIG_CHUNKS),
	[TABLE_HELPERS] = SHAPE("fg_helpers", "prefixes with helpers", fg_prefix_key,
				struct fg_helper, FG_MAX_PREFIXES),
	[TABLE_ARP_NETWORKS] = SHAPE("fg_arp_networks", "ARP networks", fg_prefix_key,
				     struct fg_arp_network, FG_MAX_PREFIXES),
	[TABLE_NEIGHBOURS] = SHAPE("fg_neighbours", "next hops and published addresses", fg_hop_key,
				   struct fg_neighbour, FG_MAX_DESTS),
	[TABLE_ROUTES] =
		SHAPE("fg_routes", "routes", fg_prefix_key, struct fg_route, FG_MAX_ROUTES),
};

void table_add(struct plan *plan, enum table_id id, const void *key, const void *value)
{
	const struct table_shape *shape = &table_shapes[id];
	struct table *table = &plan->tables[id];

	if (table->count == shape->limit) {
		plan_overflow(plan, shape->holds, shape->limit);
		return;
	}
	vec_reserve(&table->keys, shape->key_size);
	vec_reserve(&table->values, shape->value_size);
	memcpy(table->keys.at + table->keys.count, key, shape->key_size);
	memcpy(table->values.at + table->values.count, value, shape->value_size);
	table->keys.count += shape->key_size;
	table->values.count += shape->value_size;
	table->count++;
}

void table_add_prefix(struct plan *plan, enum table_id table, uint32_t scope,
		      const struct prefix *prefix, const void *value)
{
	const struct fg_prefix_key key = { FG_PREFIX_KEY_BITS + prefix->bits, 0, scope,
					   prefix->addr };

	table_add(plan, table, &key, value);
}

__attribute__((format(printf, 3, 0))) static void
add_finding(struct plan *plan, struct finding finding, const char *format, va_list args)
{
	char text[512];

	vsnprintf(text, sizeof(text), format, args);
	plan->refused |= finding.fatal;
	vec_each(earlier, &plan->findings)
		if (!strcmp(earlier->text, text))
			return;
	if (!finding.fatal && plan->findings.count >= 2UL * FG_MAX_IFACES)
		return;
	finding.text = text_copy(text);
	vec_push(&plan->findings, finding);
}

void plan_warn(struct plan *plan, unsigned int line, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_finding(plan, (struct finding){ .line = line }, format, args);
	va_end(args);
}

void plan_warn_link(struct plan *plan, const struct link *link, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_finding(plan, (struct finding){ .ifindex = link->ifindex }, format, args);
	va_end(args);
}

void plan_refuse(struct plan *plan, unsigned int line, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_finding(plan, (struct finding){ .line = line, .fatal = true }, format, args);
	va_end(args);
}

void plan_overflow(struct plan *plan, const char *what, size_t limit)
{
	if (!plan->overflowed)
		plan_refuse(plan, 1, "the configuration needs more than %zu %s; make it smaller",
			    limit, what);
	plan->overflowed = true;
}

uint32_t iface_set_next(const struct fg_iface_set *set, uint32_t from)
{
	for (; from < FG_MAX_IFACES; from = (from / 64 + 1) * 64) {
		const uint64_t rest = set->word[from / 64] >> from % 64;

		if (rest)
			return from + __builtin_ctzll(rest);
	}
	return FG_MAX_IFACES;
}

void iface_set_join(struct fg_iface_set *set, const struct fg_iface_set *more)
{
	for (size_t i = 0; i < ARRAY_SIZE(set->word); i++)
		set->word[i] |= more->word[i];
}

int index_compare(const void *a, const void *b)
{
	return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

int hop_compare(const void *a, const void *b)
{
	const struct hop *x = a, *y = b;

	return x->ifindex != y->ifindex ? COMPARE(x->ifindex, y->ifindex)
					: COMPARE(x->addr, y->addr);
}

uint32_t record_buckets(const struct config *config)
{
	vec_each(rule, &config->rules)
		if (rule->policy.dedup != FG_DEDUP_OFF)
			return howmany(config->settings.records, FG_BUCKET_RECORDS);
	return 0;
}

uint32_t echo_buckets(const struct config *config)
{
	vec_each(rule, &config->rules)
		if (rule->policy.kind == FG_RELAY)
			return howmany(record_buckets(config), ECHO_SHARE);
	return 0;
}

static void plan_settings(struct plan *plan)
{
	const struct settings *given = &plan->config->settings;
	const struct link *loopback = snapshot_link(plan->snapshot, FG_LOOPBACK_IFINDEX);
	struct fg_settings *settings = &plan->bpf->settings;

	/* One tick more, since a record may be made at the very end of one. */
	settings->record_ticks =
		howmany(config_record_time(plan->config) * FG_MSEC, 1 << FG_TICK_SHIFT) + 1;
	settings->record_buckets = record_buckets(plan->config);
	settings->echo_buckets = echo_buckets(plan->config);
	settings->fib_flags = plan->snapshot->knows_xdp_features ? FIB_SKIP_NEIGHBOUR : 0;
	settings->loopback_queues = loopback && loopback->has_root_qdisc;
	settings->retransmit = given->retransmit;
	settings->draft_fpi = given->fpi == FPI_DRAFT;
	settings->arp_interval_ms = given->arp_interval;
	settings->arp_limit = given->arp_limit;
	settings->arp_period_ms = given->arp_period;
}

static void plan_rules(struct plan *plan)
{
	vec_each(rule, &plan->config->rules) {
		struct fg_rule *entry = &plan->bpf->rules[plan->rules.count];

		vec_push(&plan->rules,
			 (struct rule_ifaces){ ifaces_named(plan, &rule->from),
					       ifaces_named(plan, rule_egress(rule)) });
		entry->id = rule->id;
		entry->policy = rule->policy;
		entry->leaves = ifaces_named(plan, &rule->leaves);
		entry->has_leaves = rule->leaves.count != 0;
		plan->bpf->settings.masquerade |= rule->policy.masquerade;
		if (rule->limit.rate) {
			entry->rate.interval_ns =
				(FG_SEC + rule->limit.rate / 2) / rule->limit.rate;
			entry->rate.burst_ns = (rule->limit.burst - 1) * entry->rate.interval_ns;
		}
	}
}

static void plan_text(struct plan *plan)
{
	AUTO_FREE char *text = config_text(plan->config);
	const size_t length = strlen(text);

	for (size_t at = 0; at < length; at += FG_CONFIG_CHUNK) {
		const struct fg_chunk_key key = { .index = at / FG_CONFIG_CHUNK };
		struct fg_config_chunk chunk = {};

		memcpy(chunk.text, text + at, MIN(length - at, sizeof(chunk.text)));
		table_add(plan, TABLE_CONFIG, &key, &chunk);
	}
}

static uint64_t digest_of(const struct plan *plan)
{
	uint64_t digest = hash_bytes(FG_LAYOUT, plan->bpf, sizeof(*plan->bpf));

	digest = hash_bytes(digest, plan->fanouts.at,
			    plan->fanouts.count * sizeof(*plan->fanouts.at));
	for (const struct table *table = plan->tables; table < plan->tables + TABLE_COUNT;
	     table++) {
		digest = hash_bytes(digest, table->keys.at, table->keys.count);
		digest = hash_bytes(digest, table->values.at, table->values.count);
	}
	return digest;
}

void plan_build(struct plan *plan, const struct config *config, const struct snapshot *snapshot,
		const struct knowledge *knowledge)
{
	static const struct knowledge nothing;
	CLEANUP(classes_free) struct classes classes = {};

	*plan = (struct plan){ .config = config,
			       .snapshot = snapshot,
			       .bpf = allocate(sizeof(*plan->bpf)) };
	plan_settings(plan);
	plan_ifaces(plan);
	plan_rules(plan);
	plan_hooks(plan);
	plan_dests(plan, &classes);
	plan_matches(plan, &classes);
	plan_arp(plan, knowledge ? knowledge : &nothing);
	plan_link_settings(plan);
	plan_findings(plan);
	plan_text(plan);
	vec_sort(&plan->routes, route_compare);
	plan->digest = digest_of(plan);
}

void plan_free(struct plan *plan)
{
	for (struct table *table = plan->tables; table < plan->tables + TABLE_COUNT; table++) {
		vec_free(&table->keys);
		vec_free(&table->values);
	}
	vec_each(iface, &plan->ifaces)
		free(iface->why);
	vec_each(finding, &plan->findings)
		free(finding->text);
	vec_free(&plan->ifaces);
	vec_free(&plan->macvlans);
	vec_free(&plan->rules);
	vec_free(&plan->fanouts);
	vec_free(&plan->memberships);
	vec_free(&plan->routes);
	vec_free(&plan->helpers);
	vec_free(&plan->managed);
	vec_free(&plan->third_parties);
	vec_free(&plan->detoured);
	vec_free(&plan->findings);
	text_list_free(&plan->awaited);
	free(plan->needed_settings);
	free(plan->bpf);
	*plan = (struct plan){};
}
