// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Forwarding rules: what they match and their path. options.c has the rest of the line. */
#include "config/parser.h"

#include <strings.h>

#include "config/services.h"
#include "util/suggest.h"

#define DHCP_SERVER_PORT 67
#define DHCP_CLIENT_PORT 68

const char *const kind_words[] = { "directed", "subnets", "relay", "flood", NULL };

static bool read_service(struct parser *parser, char *item, void *into)
{
	const struct service *service = service_named(item);
	struct suggestion suggestion = { .typed = item };
	struct rule *rule = into;

	if (service) {
		vec_each(listed, &rule->services)
			if (*listed == service)
				return parse_error(parser, "'%s' is listed twice", item);
		vec_push(&rule->services, service);
		return true;
	}
	if (strchr("0123456789", *item))
		return parse_error(parser, "'%s' is not a service; write ports as 'udp %s'", item,
				   item);
	for (service = services; service->name; service++)
		suggestion_offer(&suggestion, service->name);
	suggestion_offer(&suggestion, "udp");
	suggestion_offer(&suggestion, "any");
	return parse_error(parser, "unknown service '%s'%s", item,
			   suggestion.best ? suggestion_text(&suggestion).s
					   : "; see 'floodgate services', or write 'udp PORTS'");
}

static bool take_traffic(struct parser *parser, struct rule *rule)
{
	if (accept_word(parser, "any"))
		return true;
	if (accept_word(parser, "udp"))
		return take_ports(parser, &rule->ports);
	return take_list(parser, "services, 'udp PORTS' or 'any'", read_service, rule);
}

static bool only_link_local(const struct prefix *group)
{
	return fg_group_is_link_local(&group->addr) &&
	       group->bits >= (fg_addr_is_v4(&group->addr) ? FG_V4_OFFSET_BITS + 24 : 16);
}

static bool read_group(struct parser *parser, char *item, void *into)
{
	const struct prefix broadcast = prefix_v4(FG_ALL_ONES, 32);
	struct prefix group = broadcast;
	struct rule *rule = into;

	if (strcasecmp(item, "broadcast") != 0 && !read_prefix(parser, item, &group))
		return false;
	if (!prefix_equal(&group, &broadcast) &&
	    (!fg_addr_is_multicast(&group.addr) ||
	     group.bits < (fg_addr_is_v4(&group.addr) ? FG_V4_OFFSET_BITS + 4 : 8)))
		return parse_error(parser, "'%s' is not a multicast group", item);
	if (only_link_local(&group) && rule->policy.kind == FG_FLOOD)
		return parse_error(parser,
				   "'%s' is link-local and is never flooded; use 'relay' for it",
				   item);
	if (only_link_local(&group) && group.bits < 128)
		return parse_error(
			parser,
			"a prefix never matches link-local groups; list those in '%s' by address",
			item);
	vec_push(&rule->groups, group);
	return true;
}

bool take_groups(struct parser *parser, struct rule *rule)
{
	return take_list(parser, "groups", read_group, rule);
}

bool take_path(struct parser *parser, struct rule *rule)
{
	static const char *const paths[] = { "between", "from", "on", NULL };
	unsigned int path;

	if (!take_choice(parser, "path", paths, &path) || !take_interfaces(parser, &rule->from))
		return false;
	rule->path = path;
	rule->policy.hairpin = path == PATH_ON;
	if (path == PATH_ON && rule->policy.kind != FG_FLOOD)
		return parse_error(
			parser,
			"only 'flood' sends back out of the ingress; use 'between' or 'from ... to'");
	if (path == PATH_FROM_TO &&
	    !(expect_word(parser, "to") && take_interfaces(parser, &rule->to)))
		return false;

	const text_list *egress = rule_egress(rule);

	if (path != PATH_ON && rule->from.count == 1 && egress->count == 1 &&
	    !name_is_glob(egress->at[0]) && !strcmp(rule->from.at[0], egress->at[0]))
		return parse_error(
			parser,
			"the rule has only '%s', and needs a second interface; separate names with commas",
			egress->at[0]);
	return true;
}

static bool take_network(struct parser *parser, struct prefix *network)
{
	if (!take_v4_prefix(parser, network))
		return false;

	const __be32 all_ones = prefix_all_ones(network);

	if (network->bits > FG_V4_OFFSET_BITS + 30 || all_ones == FG_ALL_ONES ||
	    fg_v4_is_multicast(all_ones))
		return parse_error(
			parser,
			"%s has no all-subnets broadcast address; name a network such as 10.0.0.0/8",
			prefix_text(network).s);
	return true;
}

static bool take_match(struct parser *parser, struct rule *rule)
{
	if (rule->policy.kind != FG_FLOOD)
		return take_traffic(parser, rule);
	return take_groups(parser, rule) &&
	       (!accept_word(parser, "udp") || take_ports(parser, &rule->ports));
}

static void warn_of_dhcp(struct parser *parser, const struct rule *rule)
{
	bool dhcp = !rule->services.count && !rule->ports.count;
	bool broadcast = !rule->groups.count;

	vec_each(range, &rule->ports)
		dhcp |= range->first <= DHCP_CLIENT_PORT && range->last >= DHCP_SERVER_PORT;
	vec_each(group, &rule->groups)
		broadcast |= !fg_addr_is_multicast(&group->addr);
	if (rule->policy.kind == FG_RELAY && dhcp && broadcast)
		parse_warning(
			parser,
			"this relays DHCP (ports 67 and 68), so clients may get another network's addresses; use a DHCP relay agent");
}

/* Counters are kept under the id, so it depends on nothing but the rule's own label. */
static bool identify(struct parser *parser, struct rule *rule)
{
	bool added;

	rule->text = rule_text(rule);

	const char *label = rule_label(rule);

	rule->id = hash_bytes(0, label, strlen(label));
	if (rule->id <= FG_REMOVED_RULES_ID)
		rule->id += FG_REMOVED_RULES_ID + 1;
	intern_add(&parser->rule_names, label, strlen(label), &added);
	if (!added && rule->name)
		return parse_error(parser, "another rule is named '%s'", rule->name);
	if (!added)
		parse_warning(parser, "this rule repeats an earlier one");
	return true;
}

bool parse_rule(struct parser *parser, enum fg_rule_kind kind)
{
	struct rule rule = { .line = parser->line,
			     .policy = default_policy(kind),
			     .local = FG_LOCAL_AUTO };

	if (kind == FG_SUBNETS && !take_network(parser, &rule.network))
		return false;
	if (kind == FG_SUBNETS && accept_word(parser, "host"))
		return parse_subnets_host(parser, &rule.network);
	if (!take_match(parser, &rule) || !parse_path_and_options(parser, &rule) ||
	    !identify(parser, &rule)) {
		rule_free(&rule);
		return false;
	}
	warn_of_dhcp(parser, &rule);
	vec_push(&parser->config->rules, rule);
	return true;
}
