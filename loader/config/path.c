// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/path.h"

#include "config/hints.h"
#include "config/values.h"
#include "config/words.h"

static bool read_server(struct parser *parser, const struct fg_addr *addr, prefix_list *servers)
{
	const struct prefix server = prefix_of(addr, 128);

	if (!addr_is_routable(addr))
		return parse_error(
			parser,
			"%s is not the routable address of a server; to reach a whole link, name its interface",
			addr_text(addr).s);
	vec_each(listed, servers)
		if (prefix_equal(listed, &server))
			return parse_error(parser, "'%s' is listed twice", addr_text(addr).s);
	if (servers->count <= FG_MAX_SERVERS)
		vec_push(servers, server);
	return true;
}

static bool read_egress(struct parser *parser, char *item, void *into)
{
	struct rule *rule = into;
	struct fg_addr addr;

	if (rule->policy.kind == FG_RELAY && addr_parse(item, &addr))
		return read_server(parser, &addr, &rule->servers);
	return read_interface(parser, item, &rule->to);
}

static bool take_egresses(struct parser *parser, struct rule *rule)
{
	return take_list(parser, "interfaces", read_egress, rule) &&
	       check_interface_count(parser, &rule->to) &&
	       (rule->servers.count <= FG_MAX_SERVERS ||
		parse_error(parser, "more than %d servers", FG_MAX_SERVERS));
}

/* An interface could have such a name, so this is no error. */
static void warn_of_addresses(struct parser *parser, const text_list *names)
{
	__be32 addr;

	vec_each(name, names)
		if (v4_parse(*name, &addr))
			parse_warning(
				parser,
				"'%s' is taken for an interface; a server's address can stand only in 'relay ... from IFACES to ADDRS'",
				*name);
}

static bool leads_nowhere(const struct rule *rule)
{
	const text_list *egress = rule_egress(rule);

	return rule->path != PATH_ON && !rule->servers.count && rule->from.count == 1 &&
	       egress->count == 1 && !name_is_glob(egress->at[0]) &&
	       !strcmp(rule->from.at[0], egress->at[0]) && !rule_hairpins(rule, egress->at[0]);
}

bool take_path(struct parser *parser, struct rule *rule)
{
	static const char *const paths[] = { "between", "from", "on", NULL };
	char *hint = next_is_unknown(parser, paths)
			     ? hint_for_path(peek_word(parser), peek_second_word(parser),
					     rule->ports.count)
			     : NULL;
	unsigned int path;

	if (hint)
		return parse_unknown(parser, "path", peek_word(parser), hint);
	if (!take_choice(parser, "path", paths, &path) || !take_interfaces(parser, &rule->from))
		return false;
	rule->path = path;
	rule->policy.hairpin = path == PATH_ON;
	if (path == PATH_ON && rule->policy.kind != FG_FLOOD && rule->policy.kind != FG_RELAY)
		return parse_error(
			parser,
			"only 'flood' and 'relay' can use 'on'; use 'between' or 'from ... to'");
	if (path == PATH_FROM_TO && peek_second_word(parser) &&
	    !strcasecmp(peek_second_word(parser), "to"))
		return parse_error(parser, "expected 'to', not '%s'; separate names with commas",
				   peek_word(parser));
	if (path == PATH_FROM_TO && !(expect_word(parser, "to") && take_egresses(parser, rule)))
		return false;
	if (leads_nowhere(rule))
		return parse_error(
			parser,
			"the rule has only '%s', and needs a second interface; separate names with commas",
			rule->from.at[0]);
	warn_of_addresses(parser, &rule->from);
	warn_of_addresses(parser, &rule->to);
	return true;
}

bool check_servers(struct parser *parser, const struct rule *rule)
{
	if (rule->servers.count && rule->policy.masquerade)
		return parse_error(
			parser,
			"a server's copy keeps the sender's address, so 'masquerade' cannot apply to it; give %s a rule of its own",
			addr_text(&rule->servers.at[0].addr).s);
	if (!rule_egress(rule)->count && rule->policy.as != FG_AS_SENT)
		return parse_error(
			parser,
			"a server gets unicast, so 'as' has nothing to apply to; remove it, or add an interface after 'to'");
	vec_each(server, &rule->servers) {
		const bool ipv6 = !fg_addr_is_v4(&server->addr);

		if (!rule_carries(rule, ipv6))
			return parse_error(parser,
					   "%s can get only IPv%d, and the rule matches none",
					   addr_text(&server->addr).s, ipv6 ? 6 : 4);
	}
	return true;
}
