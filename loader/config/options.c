// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/options.h"

#include <strings.h>

#include "config/hints.h"
#include "config/keywords.h"
#include "config/traffic.h"
#include "config/values.h"
#include "config/words.h"

#define MAX_RATE 100000000
#define MAX_NAME_BYTES 63
#define ALL_KINDS (~0U)
#define ALL_BUT_SHARE (~(1U << FG_SHARE))

static bool take_small_choice(struct parser *parser, const char *what, const char *const *words,
			      __u8 *into)
{
	unsigned int choice;
	const bool good = take_choice(parser, what, words, &choice);

	if (good)
		*into = choice;
	return good;
}

static bool take_source(struct parser *parser, struct rule *rule)
{
	return take_prefixes(parser, &rule->sources);
}

static bool take_except(struct parser *parser, struct rule *rule)
{
	return take_prefixes(parser, &rule->exceptions);
}

static bool take_rpf(struct parser *parser, struct rule *rule)
{
	return take_small_choice(parser, "rpf mode", rpf_words, &rule->policy.rpf);
}

static bool take_dedup(struct parser *parser, struct rule *rule)
{
	return take_small_choice(parser, "dedup mode", dedup_words, &rule->policy.dedup);
}

static bool take_as(struct parser *parser, struct rule *rule)
{
	return take_small_choice(parser, "address form", as_words, &rule->policy.as);
}

static bool take_local(struct parser *parser, struct rule *rule)
{
	return take_choice(parser, "local mode", local_words, &rule->local);
}

static bool take_ttl(struct parser *parser, struct rule *rule)
{
	unsigned int ttl = 0;

	if (accept_word(parser, "keep"))
		rule->policy.ttl_mode = FG_TTL_KEEP;
	else if (accept_word(parser, "decrement"))
		rule->policy.ttl_mode = FG_TTL_DECREMENT;
	else if (take_number(parser, "'keep', 'decrement' or a TTL", 1, UINT8_MAX, &ttl))
		rule->policy.ttl_mode = rule->path == PATH_ON ? FG_TTL_DECREMENT : FG_TTL_SET;
	else
		return false;
	rule->policy.ttl = ttl;
	return true;
}

static bool take_limit(struct parser *parser, struct rule *rule)
{
	struct limit *limit = &rule->limit;

	*limit = (struct limit){};
	if (accept_word(parser, "off"))
		return true;

	char *word = take_word(parser, "a rate such as 100/s, or 'off'");
	char *unit = word ? strchr(word, '/') : NULL;

	if (!word)
		return false;
	if (!unit || strcasecmp(unit, "/s") != 0)
		return parse_error(parser, "'%s' is not a rate; write it as 100/s, or 'off'", word);
	*unit = '\0';
	if (!read_number(parser, word, "a rate", 1, MAX_RATE, &limit->rate))
		return false;
	limit->burst = limit->rate;
	return !accept_word(parser, "burst") ||
	       take_number(parser, "a burst", 1, MAX_RATE, &limit->burst);
}

static bool take_masquerade(struct parser *parser UNUSED, struct rule *rule)
{
	rule->policy.masquerade = true;
	return true;
}

static bool take_own(struct parser *parser UNUSED, struct rule *rule)
{
	rule->own = true;
	return true;
}

static bool take_unicast(struct parser *parser UNUSED, struct rule *rule)
{
	rule->unicast = true;
	return true;
}

static bool take_leaf(struct parser *parser, struct rule *rule)
{
	return take_interfaces(parser, &rule->leaves);
}

static bool take_name(struct parser *parser, struct rule *rule)
{
	const char *name = take_word(parser, "a name");

	if (!name)
		return false;
	if (strlen(name) > MAX_NAME_BYTES || strchr(name, ','))
		return parse_error(parser, "a name is one word of at most %d bytes, without commas",
				   MAX_NAME_BYTES);
	rule->name = text_copy(name);
	return true;
}

static const struct option_syntax {
	const char *word;
	unsigned int kinds;
	bool (*take)(struct parser *parser, struct rule *rule);
} options[] = {
	{ "source", ALL_KINDS, take_source },
	{ "except", ALL_KINDS, take_except },
	{ "rpf", ALL_KINDS, take_rpf },
	{ "dedup", ALL_BUT_SHARE, take_dedup },
	{ "ttl", ALL_BUT_SHARE, take_ttl },
	{ "limit", ALL_KINDS, take_limit },
	{ "local", ALL_BUT_SHARE, take_local },
	{ "name", ALL_KINDS, take_name },
	{ "group", 1 << FG_RELAY, take_groups },
	{ "as", 1 << FG_RELAY, take_as },
	{ "masquerade", 1 << FG_RELAY, take_masquerade },
	{ "own", 1 << FG_RELAY, take_own },
	{ "unicast", 1 << FG_RELAY, take_unicast },
	{ "leaf", 1 << FG_SUBNETS, take_leaf },
};

static bool check_sources(struct parser *parser, const struct rule *rule)
{
	CLEANUP(intern_free) struct intern sources = {};

	vec_each(source, &rule->sources)
		intern_add(&sources, source, sizeof(*source), NULL);
	vec_each(exception, &rule->exceptions)
		if (intern_find(&sources, exception, sizeof(*exception)) != NOT_INTERNED)
			return parse_error(parser, "%s is under both 'source' and 'except'",
					   prefix_text(exception).s);
	return true;
}

static bool check_storms(struct parser *parser, const struct fg_policy *policy)
{
	const bool stateless_is_safe = policy->kind == FG_DIRECTED ||
				       (policy->kind == FG_SUBNETS && policy->rpf == FG_RPF_STRICT);

	if (policy->hairpin && policy->dedup != FG_DEDUP_ALL)
		return parse_error(
			parser,
			"'on' needs 'dedup all', or neighbours would pass a packet back and forth");
	if (policy->dedup == FG_DEDUP_OFF && !stateless_is_safe)
		return parse_error(
			parser,
			"'dedup off' could cause a broadcast storm here; it is allowed only for 'directed', and for 'subnets' with 'rpf strict'");
	return true;
}

static bool check_leaves(struct parser *parser, const struct rule *rule)
{
	vec_each(leaf, &rule->leaves)
		if (!name_is_glob(*leaf) && !names_match(rule_egress(rule), *leaf))
			return parse_error(
				parser,
				"the leaf '%s' is not one of the interfaces that this rule sends to",
				*leaf);
	return true;
}

static bool check_unicast(struct parser *parser, const struct rule *rule)
{
	bool has_onward = !rule->groups.count;

	if (!rule->unicast)
		return true;
	if (!rule->services.count && !rule->ports.count)
		return parse_error(
			parser,
			"'unicast' with 'any' would take all of the router's own traffic; list the ports");
	vec_each(group, &rule->groups)
		has_onward |= group->bits == 128;
	return has_onward ||
	       parse_error(
		       parser,
		       "'unicast' needs one group to send to, and a prefix is none; add a group's address, or 'broadcast'");
}

bool take_option(struct parser *parser, struct rule *rule, unsigned int *given)
{
	const char *words[ARRAY_SIZE(options) + 1] = {};
	unsigned int index;

	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		words[i] = options[i].word;

	char *hint = (next_is_unknown(parser, words) || *peek_word(parser) == '-')
			     ? hint_for_option(peek_word(parser), rule->from.count && !*given)
			     : NULL;

	if (hint)
		return parse_unknown(parser, "option", peek_word(parser), hint);
	if (!take_choice(parser, "option", words, &index))
		return false;

	const struct option_syntax *option = &options[index];

	if (rule->policy.kind == FG_SHARE && option->kinds != ALL_KINDS)
		return parse_error(
			parser,
			"'share' needs no '%s'; its options are source, except, rpf, limit and name",
			option->word);
	if (!(option->kinds & 1U << rule->policy.kind))
		return parse_error(parser, "'%s' is an option of '%s' rules only", option->word,
				   kind_words[__builtin_ctz(option->kinds)]);
	if (*given & 1U << index)
		return parse_error(parser, "'%s' is given twice; lists take commas", option->word);
	*given |= 1U << index;
	return option->take(parser, rule);
}

bool option_is_next(struct parser *parser)
{
	for (size_t i = 0; peek_word(parser) && i < ARRAY_SIZE(options); i++)
		if (!strcasecmp(peek_word(parser), options[i].word))
			return true;
	return false;
}

bool check_options(struct parser *parser, const struct rule *rule)
{
	return check_leaves(parser, rule) && check_sources(parser, rule) &&
	       check_unicast(parser, rule) && check_storms(parser, &rule->policy);
}
