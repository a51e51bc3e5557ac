// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/share.h"

#include <strings.h>

#include "config/choices.h"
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
	if (lists_devices(item))
		return parse_error(
			parser,
			"'%s' is no kind; single devices come after the interfaces, with 'device' or 'source'",
			item);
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
	AUTO_FREE char *name = kind ? text_copy(kind->name) : type_normalise(item);
	struct rule *rule = into;

	if (!strcasecmp(item, "all"))
		return parse_error(parser, "'all' has every kind, so it stands alone");
	if (!name)
		return refuse_kind(parser, item);
	if (rule->kinds.count > MAX_KINDS)
		return true;
	vec_each(listed, &rule->kinds)
		if (type_equal(*listed, name))
			return parse_error(parser, "'%s' is listed twice", item);
	vec_push(&rule->kinds, text_copy(name));
	if (!kind)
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
	if (accept_word(parser, "host"))
		return take_hosts(parser, rule);
	rule->shares_all = accept_word(parser, "all");
	/* Options may come before the path, and `except` is one. */
	if (rule->shares_all &&
	    (!peek_second_word(parser) || lists_devices(peek_second_word(parser)) ||
	     !accept_word(parser, "except")))
		return true;
	return take_list(parser, "kinds of device", read_kind, rule) &&
	       (rule->kinds.count <= MAX_KINDS ||
		parse_error(parser, "more than %d kinds; write 'all'", MAX_KINDS));
}
