// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/traffic.h"

#include <strings.h>

#include "config/hints.h"
#include "config/services.h"
#include "config/values.h"
#include "config/words.h"
#include "util/suggest.h"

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

	char *hint = hint_for_traffic(item, rule->services.count);

	if (hint)
		return parse_unknown(parser, "service", item, hint);
	for (service = services; service->name; service++)
		suggestion_offer(&suggestion, service->name);
	suggestion_offer(&suggestion, "udp");
	suggestion_offer(&suggestion, "any");
	return parse_error(parser, "unknown service '%s'%s", item,
			   suggestion.best ? suggestion_text(&suggestion).s
					   : "; see 'floodgate services', or write 'udp PORTS'");
}

bool take_traffic(struct parser *parser, struct rule *rule)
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

	if (strcasecmp(item, "broadcast") != 0 && !prefix_parse(item, &group)) {
		char *hint = service_named(item)
				     ? text_format("write 'relay %s between IFACE,IFACE'", item)
				     : hint_for_endpoint(item, rule->policy.kind == FG_MULTICAST);

		if (hint)
			return parse_unknown(parser, "group", item, hint);
	}
	if (strcasecmp(item, "broadcast") != 0 && !read_prefix(parser, item, &group))
		return false;
	if (rule->policy.kind == FG_RELAY && group.bits == 128 && may_be_broadcast(&group.addr)) {
		vec_push(&rule->groups, group);
		return true;
	}
	if ((!prefix_equal(&group, &broadcast) || rule->policy.kind == FG_MULTICAST) &&
	    (!fg_addr_is_multicast(&group.addr) ||
	     group.bits < (fg_addr_is_v4(&group.addr) ? FG_V4_OFFSET_BITS + 4 : 8)))
		return parse_error(parser, "'%s' is not a multicast group%s", item,
				   rule->policy.kind == FG_RELAY ? ", nor a broadcast address"
								 : "");
	if (only_link_local(&group) && rule->policy.kind == FG_FLOOD)
		return parse_error(parser,
				   "'%s' is link-local and is never flooded; use 'relay' for it",
				   item);
	if (only_link_local(&group) && rule->policy.kind == FG_MULTICAST)
		return parse_error(
			parser,
			"'%s' is link-local, so no router hears who has joined it; use 'relay' or 'share' for it",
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
