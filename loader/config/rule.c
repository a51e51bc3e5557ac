// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/rule.h"

#include "config/defaults.h"
#include "config/hints.h"
#include "config/options.h"
#include "config/path.h"
#include "config/print.h"
#include "config/roles.h"
#include "config/services.h"
#include "config/share.h"
#include "config/traffic.h"
#include "config/values.h"
#include "config/words.h"

#define DHCP_SERVER_PORT 67
#define DHCP_CLIENT_PORT 68

/* Options may stand on either side of the path. */
static bool take_path_and_options(struct parser *parser, struct rule *rule)
{
	unsigned int given = 0;
	bool good = true;

	rule->limit = default_limit(rule);
	while (good && option_is_next(parser))
		good = take_option(parser, rule, &given);
	good = good && take_path(parser, rule);
	while (good && peek_word(parser))
		good = take_option(parser, rule, &given);
	default_other_options(rule, given);
	return good && check_options(parser, rule) && check_servers(parser, rule);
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
	if (rule->policy.kind == FG_SHARE)
		return take_kinds(parser, rule);
	if (!rule_starts_with_groups(rule))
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

static void warn_of_multicast_ports(struct parser *parser, const struct rule *rule)
{
	vec_each(range, &rule->ports) {
		const struct service *service = service_with_group_for(range->first);

		if (service && range->first == range->last && rule->policy.kind == FG_RELAY &&
		    !rule->groups.count)
			parse_warning(
				parser,
				"'udp %u' matches only broadcasts, and %s is multicast; write 'relay %s', or add 'group broadcast' if you mean only those",
				range->first, service->name, service->name);
	}
}

/* udpbroadcastrelay and OPNsense take these for "the address of the outgoing interface". */
static void warn_of_magic_sources(struct parser *parser, const struct rule *rule)
{
	vec_each(source, &rule->sources) {
		const struct short_text text = addr_text(&source->addr);

		if (source->bits == 128 &&
		    (!strcmp(text.s, "1.1.1.1") || !strcmp(text.s, "1.1.1.2")))
			parse_warning(
				parser,
				"'source %s' admits only that sender; to send from the router's address, write 'masquerade'",
				text.s);
	}
}

static void advise_masquerade(struct parser *parser, const struct rule *rule)
{
	bool needed = false;

	if (rule->policy.kind != FG_RELAY || rule->policy.masquerade || !rule_egress(rule)->count)
		return;
	vec_each(group, &rule->groups)
		needed |= group_needs_masquerade(&group->addr);
	vec_each(service, &rule->services) {
		const struct prefix group = endpoint_group((*service)->endpoints);

		needed |= !rule->groups.count && group_needs_masquerade(&group.addr);
	}
	if (needed)
		parse_warning(
			parser,
			"a search from a link-local address (fe80::) cannot be answered from another link; add 'masquerade'");
}

/* Counters are kept under the id, so it depends only on the rule's label. */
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
	if (!take_match(parser, &rule) || !take_path_and_options(parser, &rule) ||
	    !identify(parser, &rule)) {
		rule_free(&rule);
		return false;
	}
	warn_of_dhcp(parser, &rule);
	warn_of_multicast_ports(parser, &rule);
	warn_of_magic_sources(parser, &rule);
	advise_masquerade(parser, &rule);
	parser->shares += kind == FG_SHARE;
	vec_push(&parser->config->rules, rule);
	return true;
}
