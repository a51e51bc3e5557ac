// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/values.h"

#include <net/if.h>
#include <strings.h>

#include "config/hints.h"
#include "config/words.h"
#include "util/text.h"

#define DIGITS "0123456789"

bool read_number(struct parser *parser, const char *text, const char *what, unsigned int min,
		 unsigned int max, unsigned int *number)
{
	return number_parse(text, min, max, number) ||
	       parse_error(parser, "'%s' is not %s; use a number from %u to %u", text, what, min,
			   max);
}

bool take_number(struct parser *parser, const char *what, unsigned int min, unsigned int max,
		 unsigned int *number)
{
	const char *word = take_word(parser, what);

	return word && read_number(parser, word, what, min, max, number);
}

bool take_duration(struct parser *parser, unsigned int min_ms, unsigned int max_ms,
		   unsigned int *ms)
{
	const char *word = take_word(parser, "a time, such as 40ms or 2s");
	char *unit;

	if (!word)
		return false;

	double value = strtod(word, &unit);
	const bool plain = unit > word && unit == word + strspn(word, DIGITS ".");

	if (plain && !strcasecmp(unit, "s"))
		value *= 1000;
	else if (!plain || strcasecmp(unit, "ms") != 0)
		return parse_error(parser, "'%s' is not a time; write it as 40ms or 2s", word);
	if (value < min_ms || value > max_ms)
		return parse_error(parser, "'%s' is out of range; use %s to %s", word,
				   duration_text(min_ms).s, duration_text(max_ms).s);
	*ms = (unsigned int)(2 * value + 1) / 2;
	return true;
}

bool read_prefix(struct parser *parser, const char *text, struct prefix *prefix)
{
	if (!prefix_parse(text, prefix))
		return parse_error(parser, "'%s' is not an address or a prefix such as 10.0.1.0/24",
				   text);

	const struct prefix masked = prefix_of(&prefix->addr, prefix->bits);

	if (!prefix_equal(&masked, prefix))
		return parse_error(parser, "'%s' has bits set beyond its length; did you mean %s?",
				   text, prefix_text(&masked).s);
	return true;
}

bool take_v4_prefix(struct parser *parser, struct prefix *prefix)
{
	const char *word = take_word(parser, "an IPv4 prefix");

	if (!word || !read_prefix(parser, word, prefix))
		return false;
	if (!fg_addr_is_v4(&prefix->addr) || fg_addr_is_multicast(&prefix->addr))
		return parse_error(parser, "'%s' is not an IPv4 unicast network", word);
	return true;
}

static bool read_listed_prefix(struct parser *parser, char *item, void *into)
{
	prefix_list *prefixes = into;
	struct prefix prefix;

	if (!read_prefix(parser, item, &prefix))
		return false;
	vec_push(prefixes, prefix);
	return true;
}

bool take_prefixes(struct parser *parser, prefix_list *prefixes)
{
	return take_list(parser, "addresses or prefixes", read_listed_prefix, prefixes);
}

static bool read_port_range(struct parser *parser, char *item, void *into)
{
	char *hint = hint_for_ports(item);

	if (hint)
		return parse_unknown(parser, "port", item, hint);

	const char *first_text = strsep(&item, "-");
	port_list *ports = into;
	unsigned int first = 0, last = 0;

	if (!read_number(parser, first_text, "a port", 1, UINT16_MAX, &first) ||
	    !read_number(parser, item ? item : first_text, "a port", 1, UINT16_MAX, &last))
		return false;
	if (last < first)
		return parse_error(parser, "the range %u-%u runs backwards", first, last);
	vec_push(ports, (struct port_range){ first, last });
	return true;
}

bool take_ports(struct parser *parser, port_list *ports)
{
	return take_list(parser, "ports", read_port_range, ports);
}

bool read_interface(struct parser *parser, char *item, void *into)
{
	const bool glob = name_is_glob(item);
	text_list *names = into;
	AUTO_FREE char *hint = hint_for_interface(item);

	if (strlen(item) >= (glob ? 4 : 1) * IFNAMSIZ)
		return parse_error(parser,
				   "'%s' is too long for an interface name (%d bytes at most)%s%s",
				   item, IFNAMSIZ - 1, hint ? "; " : "", hint ?: "");
	if (strchr(item, '/') || (!glob && strchr(item, ':')))
		return parse_error(
			parser,
			"'%s' is not an interface name; use the name that 'ip -br addr' shows, with no alias after a colon",
			item);
	if (hint)
		parse_warning(parser, "'%s' is taken for the name of an interface; %s", item, hint);
	if (!glob)
		intern_add(&parser->interfaces, item, strlen(item), NULL);
	if (names->count > FG_MAX_IFACES)
		return true;
	vec_each(name, names)
		if (!strcmp(*name, item))
			return parse_error(parser, "'%s' is listed twice", item);
	vec_push(names, text_copy(item));
	return true;
}

bool check_interface_count(struct parser *parser, const text_list *names)
{
	return names->count <= FG_MAX_IFACES ||
	       parse_error(parser, "more than %d interfaces", FG_MAX_IFACES);
}

bool take_interfaces(struct parser *parser, text_list *names)
{
	return take_list(parser, "interfaces", read_interface, names) &&
	       check_interface_count(parser, names);
}

void print_names(FILE *out, const char *keyword, const text_list *names)
{
	vec_each(name, names)
		fprintf(out, "%s%s", name == names->at ? keyword : ",", *name);
}

void print_prefixes(FILE *out, const char *keyword, const prefix_list *prefixes,
		    bool spell_broadcast)
{
	vec_each(prefix, prefixes) {
		const bool broadcast = spell_broadcast && !fg_addr_is_multicast(&prefix->addr) &&
				       !may_be_broadcast(&prefix->addr);

		fprintf(out, "%s%s", prefix == prefixes->at ? keyword : ",",
			broadcast ? "broadcast" : prefix_text(prefix).s);
	}
}
