// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/options.h"

#include <strings.h>

#include "config/choices.h"
#include "config/defaults.h"
#include "config/device_kinds.h"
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

static void print_group(FILE *out, const struct rule *rule)
{
	if (rule->policy.kind == FG_RELAY)
		print_prefixes(out, " group ", &rule->groups, true);
}

static void print_device(FILE *out, const struct rule *rule)
{
	print_choices(out, " device ", rule, LIST_DEVICE);
}

static bool take_source(struct parser *parser, struct rule *rule)
{
	return take_prefixes(parser, &rule->sources);
}

static void print_source(FILE *out, const struct rule *rule)
{
	print_prefixes(out, " source ", &rule->sources, false);
}

static bool take_except(struct parser *parser, struct rule *rule)
{
	const char *next = peek_word(parser);

	if (rule->policy.kind != FG_SHARE)
		return take_prefixes(parser, &rule->exceptions);
	if (next && device_kind_named(next))
		return parse_error(
			parser, "to leave a kind out, write 'share all except %s from ...'", next);
	return take_excepted_devices(parser, rule);
}

static void print_except(FILE *out, const struct rule *rule)
{
	print_prefixes(out, " except ", &rule->exceptions, false);
	print_choices(out, rule->exceptions.count ? "," : " except ", rule, LIST_EXCEPT);
}

static bool take_rpf(struct parser *parser, struct rule *rule)
{
	return take_small_choice(parser, "rpf mode", rpf_words, &rule->policy.rpf);
}

static void print_rpf(FILE *out, const struct rule *rule)
{
	if (rule->policy.rpf != usual_policy(rule).rpf)
		fprintf(out, " rpf %s", rpf_words[rule->policy.rpf]);
}

static bool take_dedup(struct parser *parser, struct rule *rule)
{
	return take_small_choice(parser, "dedup mode", dedup_words, &rule->policy.dedup);
}

static void print_dedup(FILE *out, const struct rule *rule)
{
	if (rule->policy.dedup != usual_policy(rule).dedup)
		fprintf(out, " dedup %s", dedup_words[rule->policy.dedup]);
}

static bool take_as(struct parser *parser, struct rule *rule)
{
	return take_small_choice(parser, "address form", as_words, &rule->policy.as);
}

static void print_as(FILE *out, const struct rule *rule)
{
	if (rule->policy.as != default_policy(rule->policy.kind).as)
		fprintf(out, " as %s", as_words[rule->policy.as]);
}

static bool take_local(struct parser *parser, struct rule *rule)
{
	return take_choice(parser, "local mode", local_words, &rule->local);
}

static void print_local(FILE *out, const struct rule *rule)
{
	if (rule->local != FG_LOCAL_AUTO)
		fprintf(out, " local %s", local_words[rule->local]);
}

static bool take_ttl(struct parser *parser, struct rule *rule)
{
	unsigned int ttl = 0;

	if (accept_word(parser, "keep"))
		rule->policy.ttl_mode = FG_TTL_KEEP;
	else if (accept_word(parser, "decrement"))
		rule->policy.ttl_mode = FG_TTL_DECREMENT;
	else if (take_number(parser, "'keep', 'decrement' or a TTL", 1, UINT8_MAX, &ttl))
		rule->policy.ttl_mode = rule->path == PATH_ON && rule->policy.kind == FG_FLOOD
						? FG_TTL_DECREMENT
						: FG_TTL_SET;
	else
		return false;
	rule->policy.ttl = ttl;
	return true;
}

static void print_ttl(FILE *out, const struct rule *rule)
{
	const struct fg_policy *policy = &rule->policy;

	if (policy->ttl)
		fprintf(out, " ttl %u", policy->ttl);
	else if (policy->ttl_mode != default_policy(policy->kind).ttl_mode)
		fprintf(out, " ttl %s", policy->ttl_mode == FG_TTL_KEEP ? "keep" : "decrement");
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

static void print_limit(FILE *out, const struct rule *rule)
{
	const struct limit usual = default_limit(rule), *limit = &rule->limit;

	if (limit->rate == usual.rate && limit->burst == usual.burst)
		return;
	if (!limit->rate)
		fputs(" limit off", out);
	else
		fprintf(out, " limit %u/s", limit->rate);
	if (limit->burst != limit->rate)
		fprintf(out, " burst %u", limit->burst);
}

static bool take_leaf(struct parser *parser, struct rule *rule)
{
	return take_interfaces(parser, &rule->leaves);
}

static void print_leaf(FILE *out, const struct rule *rule)
{
	print_names(out, " leaf ", &rule->leaves);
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

static void print_name(FILE *out, const struct rule *rule)
{
	if (rule->name)
		fprintf(out, " name %s", rule->name);
}

#define VALUE(taker, printer) .take = (taker), .print = (printer)
/* An option that takes no value, and sets a bool in the rule. */
#define SWITCH(member) .member_at = offsetof(struct rule, member)

/* In the order of the normal form, which a rule's id depends on. A new option may go anywhere. */
static const struct option_syntax {
	const char *word;
	unsigned int kinds;
	bool (*take)(struct parser *parser, struct rule *rule);
	void (*print)(FILE *out, const struct rule *rule);
	size_t member_at;
} options[] = {
	{ "group", 1 << FG_RELAY, VALUE(take_groups, print_group) },
	{ "device", 1 << FG_SHARE, VALUE(take_devices, print_device) },
	{ "source", ALL_KINDS, VALUE(take_source, print_source) },
	{ "except", ALL_KINDS, VALUE(take_except, print_except) },
	{ "leaf", 1 << FG_SUBNETS, VALUE(take_leaf, print_leaf) },
	{ "rpf", ALL_KINDS, VALUE(take_rpf, print_rpf) },
	{ "dedup", ALL_BUT_SHARE & ~(1U << FG_MULTICAST), VALUE(take_dedup, print_dedup) },
	{ "ttl", ALL_BUT_SHARE, VALUE(take_ttl, print_ttl) },
	{ "as", 1 << FG_RELAY, VALUE(take_as, print_as) },
	{ "masquerade", 1 << FG_RELAY | 1 << FG_SHARE, SWITCH(policy.masquerade) },
	{ "own", 1 << FG_RELAY, SWITCH(own) },
	{ "unicast", 1 << FG_RELAY, SWITCH(unicast) },
	{ "limit", ALL_KINDS, VALUE(take_limit, print_limit) },
	{ "local", ALL_BUT_SHARE, VALUE(take_local, print_local) },
	{ "name", ALL_KINDS, VALUE(take_name, print_name) },
};

void print_options(FILE *out, const struct rule *rule)
{
	for (const struct option_syntax *option = options; option < options + ARRAY_SIZE(options);
	     option++) {
		if (option->print)
			option->print(out, rule);
		else if (*(const bool *)((const char *)rule + option->member_at))
			fprintf(out, " %s", option->word);
	}
}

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

/* igmpproxy's `blacklist` invites this. Other rules keep what they have always accepted. */
static bool check_senders(struct parser *parser, const struct rule *rule, const char *option,
			  const prefix_list *senders)
{
	vec_each(sender, senders)
		if (rule->policy.kind == FG_MULTICAST && fg_addr_is_multicast(&sender->addr))
			return parse_error(
				parser,
				"'%s' takes senders, and %s is a group; list the groups that you want after 'multicast'",
				option, prefix_text(sender).s);
	return true;
}

static bool check_storms(struct parser *parser, const struct fg_policy *policy)
{
	const bool stateless_is_safe = policy->kind == FG_DIRECTED ||
				       policy->kind == FG_MULTICAST ||
				       (policy->kind == FG_SUBNETS && policy->rpf == FG_RPF_STRICT);

	if (policy->hairpin && policy->dedup != FG_DEDUP_ALL)
		return parse_error(
			parser,
			"'on' needs 'dedup all', or neighbours would pass a packet back and forth");
	if (policy->hairpin && policy->masquerade)
		return parse_error(
			parser,
			"under 'on', 'masquerade' would make a new packet at every hop; give the other interfaces a rule of their own");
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

	if (rule->policy.kind == FG_SHARE && !(option->kinds & 1U << FG_SHARE))
		return parse_error(
			parser,
			"'share' needs no '%s'; its options are device, source, except, masquerade, rpf, limit and name",
			option->word);
	if (rule->policy.kind == FG_MULTICAST && !(option->kinds & 1U << FG_MULTICAST))
		return parse_error(
			parser,
			"'multicast' needs no '%s'; its options are source, except, rpf, ttl, limit, local and name",
			option->word);
	if (!(option->kinds & 1U << rule->policy.kind))
		return parse_error(parser, "'%s' is an option of '%s' rules only", option->word,
				   kind_words[__builtin_ctz(option->kinds)]);
	if (*given & 1U << index)
		return parse_error(parser, "'%s' is given twice; lists take commas", option->word);
	*given |= 1U << index;
	if (option->take)
		return option->take(parser, rule);
	*(bool *)((char *)rule + option->member_at) = true;
	return true;
}

void default_other_options(struct rule *rule, unsigned int given)
{
	for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
		if (given & 1U << i)
			continue;
		if (options[i].take == take_rpf)
			rule->policy.rpf = usual_policy(rule).rpf;
		if (options[i].take == take_dedup)
			rule->policy.dedup = usual_policy(rule).dedup;
	}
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
	       check_senders(parser, rule, "source", &rule->sources) &&
	       check_senders(parser, rule, "except", &rule->exceptions) &&
	       check_unicast(parser, rule) && check_storms(parser, &rule->policy);
}
