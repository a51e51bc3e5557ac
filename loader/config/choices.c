// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/choices.h"

#include "config/values.h"
#include "config/words.h"
#include "util/text.h"
#include "util/unicode.h"

#define LOCAL ".local"
#define MAX_LABEL 63
/* Each is tried along the whole of every known name, at each reload. */
#define MAX_OPEN_PATTERNS 64

struct reading {
	struct rule *rule;
	enum choice_list list;
};

static bool is_same(const struct choice *a, const struct choice *b)
{
	return !strcmp(a->folded, b->folded) && fg_mac_equal(&a->mac, &b->mac);
}

static bool add_choice(struct parser *parser, struct rule *rule, const struct choice *choice)
{
	AUTO_FREE char *text = choice_text(choice);

	if (++parser->choices > CONFIG_MAX_CHOICES)
		return parser->choices == CONFIG_MAX_CHOICES + 1 &&
		       parse_error(parser,
				   "more than %d names and MAC addresses; join some with '*'",
				   CONFIG_MAX_CHOICES);
	vec_each(other, &rule->choices) {
		if (other->list == choice->list && is_same(other, choice))
			return parse_error(parser, "%s is listed twice", text);
		if (other->list != LIST_HOST && is_same(other, choice))
			return parse_error(parser, "%s is under both 'device' and 'except'", text);
	}
	vec_push(&rule->choices, *choice);
	return true;
}

static bool add_name(struct parser *parser, const struct reading *reading, const char *name)
{
	AUTO_FREE char *folded = name_folded(name);
	struct choice choice = { .list = reading->list };

	if (!folded[strspn(folded, " ")])
		return parse_error(parser, "a name must not be empty");
	if (strlen(name) >= sizeof(choice.name) || strlen(folded) >= sizeof(choice.folded))
		return parse_error(parser, "a name has at most %zu bytes", sizeof(choice.name) - 1);
	if (strchr("*?", *folded) && ++parser->open_patterns == MAX_OPEN_PATTERNS + 1)
		return parse_error(parser, "more than %d names that start with '*' or '?'",
				   MAX_OPEN_PATTERNS);
	memcpy(choice.name, name, strlen(name));
	memcpy(choice.folded, folded, strlen(folded));
	return add_choice(parser, reading->rule, &choice);
}

/* Returns the pattern between the quotes, or NULL unless they are around the whole item. */
static char *unquote(const char *item)
{
	const struct quotation quotation = quotation_at(item);

	if (!quotation.length || item[quotation.length])
		return NULL;

	AUTO_FREE char *inner = text_format("%.*s", (int)quotation.inner_length, quotation.inner);
	AUTO_FREE char *plain = name_plain(inner);
	char *pattern = allocate(2 * strlen(plain) + 1), *to = pattern;

	for (const char *from = plain; *from; from++) {
		const bool escapes = *from == '\\' && from[1] && strchr("\"\\*?", from[1]);

		if (*from == '\\' && from[1] != '"')
			*to++ = '\\';
		from += escapes;
		*to++ = *from;
	}
	return pattern;
}

static bool read_mac(struct parser *parser, const struct reading *reading, const char *item,
		     const struct fg_mac *mac)
{
	if (fg_mac_is_group(mac) || fg_mac_equal(mac, &(struct fg_mac){}))
		return parse_error(parser, "no device sends from %s; see 'floodgate devices'",
				   item);
	return add_choice(parser, reading->rule,
			  &(struct choice){ .list = reading->list, .mac = *mac });
}

/* A mistyped address gets the message of one. */
static bool is_meant_as_prefix(const char *item)
{
	struct prefix prefix;

	return prefix_parse(item, &prefix) || strstr(item, "::") ||
	       !item[strspn(item, "0123456789./")];
}

static bool read_device(struct parser *parser, char *item, void *into)
{
	const struct reading *reading = into;
	AUTO_FREE char *name = unquote(item);
	struct prefix prefix;
	struct fg_mac mac;

	if (name && (mac_parse(name, &mac) || prefix_parse(name, &prefix)))
		parse_warning(parser, "%s is taken for a name; an address has no quotes", item);
	if (name)
		return add_name(parser, reading, name);
	if (mac_parse(item, &mac))
		return read_mac(parser, reading, item, &mac);
	if (!is_meant_as_prefix(item))
		return parse_error(
			parser,
			"'%s' is neither a MAC address such as 02:00:00:00:00:07 nor a name in double quotes such as \"Living Room\"",
			item);
	if (reading->list == LIST_DEVICE)
		return parse_error(
			parser,
			"'device' takes names and MAC addresses, which follow a device; for an address, write 'source %s'",
			item);
	if (!read_prefix(parser, item, &prefix))
		return false;
	vec_push(&reading->rule->exceptions, prefix);
	return true;
}

bool take_devices(struct parser *parser, struct rule *rule)
{
	return take_list(parser, "names or MAC addresses", read_device,
			 &(struct reading){ rule, LIST_DEVICE });
}

bool take_excepted_devices(struct parser *parser, struct rule *rule)
{
	return take_list(parser, "names, MAC addresses or prefixes", read_device,
			 &(struct reading){ rule, LIST_EXCEPT });
}

static bool read_host(struct parser *parser, char *item, void *into)
{
	AUTO_FREE char *name = unquote(item) ?: name_plain(item);
	const size_t label = strcspn(name, ".");
	const char *rest = name + label;

	if (!label || label > MAX_LABEL || strpbrk(name, " ,#:\"'\\") ||
	    (*rest && strcasecmp(rest, LOCAL) != 0 && strcasecmp(rest, LOCAL ".") != 0))
		return parse_error(parser, "'%s' is not a host name such as nas.local", item);

	AUTO_FREE char *whole = text_format("%.*s" LOCAL, (int)label, name);

	return add_name(parser, into, whole);
}

bool take_hosts(struct parser *parser, struct rule *rule)
{
	return take_list(parser, "host names", read_host, &(struct reading){ rule, LIST_HOST });
}

bool lists_devices(const char *word)
{
	AUTO_FREE char *first = text_format("%.*s", (int)strcspn(word, ","), word);
	struct fg_mac mac;

	return quotation_at(word).length || mac_parse(first, &mac) || is_meant_as_prefix(first);
}

char *choice_text(const struct choice *choice)
{
	if (!*choice->name)
		return text_copy(mac_text(&choice->mac).s);
	if (choice->list == LIST_HOST)
		return text_copy(choice->name);

	char *text = allocate(2 * sizeof(choice->name) + sizeof("\"\"")), *to = text;

	*to++ = '"';
	for (const char *from = choice->name; *from; from++) {
		if (*from == '"')
			*to++ = '\\';
		*to++ = *from;
	}
	*to = '"';
	return text;
}

void print_choices(FILE *out, const char *keyword, const struct rule *rule, enum choice_list list)
{
	vec_each(choice, &rule->choices) {
		if (choice->list != list)
			continue;

		AUTO_FREE char *text = choice_text(choice);

		fprintf(out, "%s%s", keyword, text);
		keyword = ",";
	}
}

bool choice_has_name(const struct choice *choice, const char *folded, bool is_host)
{
	if (!*choice->name || (choice->list == LIST_HOST && !is_host))
		return false;
	if (name_fits(choice->folded, folded))
		return true;
	if (!is_host)
		return false;

	/* Most patterns differ in their first byte, which spares the copy. */
	if (*choice->folded != *folded && !strchr("*?\\", *choice->folded))
		return false;

	const char *dot = strrchr(folded, '.');
	AUTO_FREE char *other = dot ? text_format("%.*s", (int)(dot - folded), folded)
				    : text_format("%s" LOCAL, folded);

	return (!dot || !strcmp(dot, LOCAL)) && name_fits(choice->folded, other);
}

bool choice_has_mac(const struct choice *choice, const struct fg_mac *mac)
{
	return !*choice->name && fg_mac_equal(&choice->mac, mac);
}

bool rule_has_choices(const struct rule *rule, enum choice_list list)
{
	vec_each(choice, &rule->choices)
		if (choice->list == list)
			return true;
	return false;
}
