// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/sources.h"

#include "plan/tables.h"

struct mention {
	uint32_t position; /* of the rule, in the list */
	bool admits;
};

typedef VEC(struct mention) mention_list;

struct sources {
	const index_list *rules;
	struct intern prefixes;
	VEC(mention_list) mentions; /* one list for each prefix */
	/* The rules without `source`, which admit what they do not except; a list for each effect.
	 */
	VEC(index_list) open;
	bool has_length[129];
	size_t *decided; /* for each rule, the prefix for which it was last decided */
};

static mention_list *mentions_of(struct sources *sources, const struct prefix *prefix)
{
	const uint32_t index = intern_add(&sources->prefixes, prefix, sizeof(*prefix), NULL);

	if (index == sources->mentions.count)
		vec_push(&sources->mentions, (mention_list){});
	sources->has_length[prefix->bits] = true;
	return &sources->mentions.at[index];
}

static void mention(struct sources *sources, const prefix_list *prefixes, struct mention what)
{
	vec_each(prefix, prefixes) {
		mention_list *list = mentions_of(sources, prefix);

		vec_push(list, what);
	}
}

static void add_open(struct sources *sources, struct intern *effects, uint32_t effect,
		     uint32_t position)
{
	const uint32_t index = intern_add(effects, &effect, sizeof(effect), NULL);

	if (index == sources->open.count)
		vec_push(&sources->open, (index_list){});
	vec_push(&sources->open.at[index], position);
}

static void collect(struct sources *sources, const struct plan *plan)
{
	const struct prefix all_ipv6 = {}, all_ipv4 = prefix_v4(0, 0);
	CLEANUP(intern_free) struct intern effects = {};

	mentions_of(sources, &all_ipv6);
	mentions_of(sources, &all_ipv4);
	for (uint32_t i = 0; i < sources->rules->count; i++) {
		const struct rule *rule = &plan->config->rules.at[sources->rules->at[i]];

		mention(sources, &rule->sources, (struct mention){ i, true });
		mention(sources, &rule->exceptions, (struct mention){ i, false });
		if (!rule->sources.count)
			add_open(sources, &effects, plan->rules.at[sources->rules->at[i]].effect,
				 i);
	}
}

static void decide(struct sources *sources, size_t turn, struct mention what, index_list *admitted)
{
	if (sources->decided[what.position] != turn && what.admits)
		vec_push(admitted, sources->rules->at[what.position]);
	sources->decided[what.position] = turn;
}

/* For each rule, the longest of its prefixes that holds this one decides. */
static void find_admitted(struct sources *sources, size_t turn, const struct prefix *prefix,
			  index_list *admitted)
{
	const int shortest = fg_addr_is_v4(&prefix->addr) ? FG_V4_OFFSET_BITS : 0;

	admitted->count = 0;
	for (int bits = (int)prefix->bits; bits >= shortest; bits--) {
		if (!sources->has_length[bits])
			continue;

		const struct prefix wider = prefix_of(&prefix->addr, bits);
		const uint32_t index = intern_find(&sources->prefixes, &wider, sizeof(wider));

		if (index < sources->mentions.count)
			vec_each(what, &sources->mentions.at[index])
				decide(sources, turn, *what, admitted);
	}
	/* Of the rules with one effect, only the first that admits a source can forward its
	 * packets. */
	vec_each(alike, &sources->open) {
		const size_t before = admitted->count;

		for (size_t i = 0; i < alike->count && admitted->count == before; i++)
			decide(sources, turn, (struct mention){ alike->at[i], true }, admitted);
	}
	vec_sort(admitted, index_compare);
}

static void write_scope(struct match_builder *builder, uint32_t scope,
			const struct source_query *query)
{
	struct sources sources = { .rules = query->rules,
				   .decided = allocate(query->rules->count * sizeof(size_t)) };
	index_list admitted = {};

	collect(&sources, builder->plan);
	for (size_t i = 0; i < sources.prefixes.items.count && !builder->plan->overflowed; i++) {
		const struct prefix *prefix = sources.prefixes.items.at[i].bytes;

		find_admitted(&sources, i + 1, prefix, &admitted);

		const struct fg_match match = query->match_for(query->context, &admitted);

		table_add_prefix(builder->plan, FG_MAP_SOURCES, scope, prefix, &match);
	}
	vec_each(list, &sources.mentions)
		vec_free(list);
	vec_free(&sources.mentions);
	vec_each(list, &sources.open)
		vec_free(list);
	vec_free(&sources.open);
	vec_free(&admitted);
	intern_free(&sources.prefixes);
	free(sources.decided);
}

uint32_t plan_sources(struct match_builder *builder, const struct source_query *query)
{
	bool narrowed = false, added;

	vec_each(index, query->rules) {
		const struct rule *rule = &builder->plan->config->rules.at[*index];

		narrowed |= rule->sources.count || rule->exceptions.count;
	}
	if (!narrowed)
		return 0;

	const uint32_t scope = 1 + intern_add(&builder->source_scopes, query->key->at,
					      query->key->count * sizeof(*query->key->at), &added);

	if (added)
		write_scope(builder, scope, query);
	return scope;
}
