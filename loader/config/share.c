// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/share.h"

#include <strings.h>

#include "config/device_kinds.h"
#include "config/hints.h"
#include "config/words.h"
#include "util/suggest.h"

#define MAX_KINDS 256

static bool refuse_kind(struct parser *parser, const char *item)
{
	struct suggestion suggestion = { .typed = item };
	char *hint = hint_for_kind(item);

	if (hint)
		return parse_unknown(parser, "kind", item, hint);
	for (const struct device_kind *kind = device_kinds; kind->name; kind++)
		suggestion_offer(&suggestion, kind->name);
	return parse_error(
		parser, "unknown kind '%s'%s", item,
		suggestion.best
			? suggestion_text(&suggestion).s
			: "; see 'floodgate services', or write a type such as _ipp._tcp or urn:...");
}

static bool read_kind(struct parser *parser, char *item, void *into)
{
	const struct device_kind *kind = device_kind_named(item);
	const bool all = !strcasecmp(item, "all");
	AUTO_FREE char *name =
		kind || all ? text_copy(all ? "all" : kind->name) : type_normalise(item);
	struct rule *rule = into;

	if (!name)
		return refuse_kind(parser, item);
	if (rule->kinds.count > MAX_KINDS)
		return true;
	vec_each(listed, &rule->kinds)
		if (type_equal(*listed, name))
			return parse_error(parser, "'%s' is listed twice", item);
	vec_push(&rule->kinds, text_copy(name));
	rule->shares_all |= all;
	if (!kind && !all)
		vec_push(&rule->types, *vec_last(&rule->kinds));
	for (size_t i = 0; kind && kind->types[i]; i++)
		vec_push(&rule->types, kind->types[i]);
	return true;
}

bool take_kinds(struct parser *parser, struct rule *rule)
{
	const char *next = peek_word(parser);

	if (next && (!strcasecmp(next, "from") || !strcasecmp(next, "between")))
		return parse_error(
			parser,
			"name the kinds of device before '%s', as in 'share printers %s ...'", next,
			next);
	if (!take_list(parser, "kinds of device", read_kind, rule))
		return false;
	if (rule->kinds.count > MAX_KINDS)
		return parse_error(parser, "more than %d kinds; write 'all'", MAX_KINDS);
	return !rule->shares_all || rule->kinds.count == 1 ||
	       parse_error(parser, "'all' has every kind, so it stands alone");
}
