// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/config.h"

#include <fnmatch.h>

#include "config/device_kinds.h"
#include "config/services.h"

void rule_free(struct rule *rule)
{
	free(rule->name);
	free(rule->text);
	vec_free(&rule->services);
	vec_free(&rule->ports);
	vec_free(&rule->groups);
	text_list_free(&rule->kinds);
	vec_free(&rule->types);
	vec_free(&rule->choices);
	vec_free(&rule->sources);
	vec_free(&rule->exceptions);
	text_list_free(&rule->from);
	text_list_free(&rule->to);
	vec_free(&rule->servers);
	text_list_free(&rule->leaves);
}

void role_free(struct role *role)
{
	text_list_free(&role->interfaces);
	vec_free(&role->peers);
	free(role->socket);
}

void config_free(struct config *config)
{
	vec_each(rule, &config->rules)
		rule_free(rule);
	vec_each(role, &config->roles)
		role_free(role);
	vec_each(diagnostic, &config->diagnostics)
		free(diagnostic->text);
	vec_free(&config->rules);
	vec_free(&config->roles);
	vec_free(&config->diagnostics);
	free(config->origin);
	*config = (struct config){};
}

const struct role *config_find_role(const struct config *config, enum role_kind kind)
{
	vec_each(role, &config->roles)
		if (role->kind == kind)
			return role;
	return NULL;
}

const struct rule *config_find_rule(const struct config *config, enum fg_rule_kind kind)
{
	vec_each(rule, &config->rules)
		if (rule->policy.kind == kind)
			return rule;
	return NULL;
}

/* A flood to 255.255.255.255 is never retransmitted, so it needs no relays. */
bool rule_floods_mesh(const struct rule *rule)
{
	bool is_retransmitted = rule->policy.kind == FG_RELAY;

	vec_each(group, &rule->groups)
		is_retransmitted |= fg_addr_is_multicast(&group->addr);
	return rule->path == PATH_ON && is_retransmitted;
}

bool config_has_mesh(const struct config *config)
{
	vec_each(rule, &config->rules)
		if (rule_floods_mesh(rule))
			return true;
	return false;
}

enum fg_retransmit config_retransmit(const struct config *config)
{
	static const enum fg_retransmit modes[] = { [RETRANSMIT_ON] = FG_RETRANSMIT_ON,
						    [RETRANSMIT_OFF] = FG_RETRANSMIT_OFF,
						    [RETRANSMIT_AUTO] = FG_RETRANSMIT_AUTO };

	return modes[config->settings.retransmit];
}

bool config_uses_arp(const struct config *config)
{
	vec_each(role, &config->roles)
		if (role->kind >= ROLE_ARP_ROUTER)
			return true;
	return false;
}

const struct role *config_needs_daemon(const struct config *config)
{
	vec_each(role, &config->roles)
		if (role->kind == ROLE_ARP_HOST || role->kind == ROLE_ARP_VERIFY ||
		    role->kind == ROLE_ARP_LEARN)
			return role;
	return NULL;
}

/* The draft, section 7. */
unsigned int net_traversal_time(const struct settings *settings)
{
	return (3 * settings->node_traversal_time * settings->net_diameter + 1) / 2;
}

unsigned int config_record_time(const struct config *config)
{
	const struct settings *settings = &config->settings;

	return settings->record_time ? settings->record_time : 2 * net_traversal_time(settings);
}

bool rule_starts_with_groups(const struct rule *rule)
{
	return rule->policy.kind == FG_FLOOD || rule->policy.kind == FG_MULTICAST;
}

bool multicast_item_has(const struct prefix *item, const struct fg_addr *group)
{
	return prefix_has(item, group) && !fg_group_is_link_local(group) &&
	       (item->bits == 128 || !fg_is_discovery_group(group, FG_SSDP_PORT));
}

bool rule_carries(const struct rule *rule, bool ipv6)
{
	if (rule->policy.kind == FG_SHARE)
		return true;
	vec_each(group, &rule->groups)
		if (fg_addr_is_v4(&group->addr) != ipv6)
			return true;
	if (rule->groups.count)
		return false;
	if (rule->policy.kind != FG_RELAY || !rule->services.count)
		return !ipv6;
	vec_each(service, &rule->services) {
		const struct prefix group = endpoint_group((*service)->endpoints);

		if (fg_addr_is_v4(&group.addr) != ipv6)
			return true;
	}
	return false;
}

bool rule_shares_type(const struct rule *rule, const char *type)
{
	vec_each(listed, &rule->types)
		if (type_equal(*listed, type))
			return !rule->shares_all;
	return rule->shares_all;
}

/* A device of any protocol may have its name from mDNS. */
bool rule_shares_port(const struct rule *rule, uint16_t port)
{
	vec_each(type, &rule->types)
		if (type_port(*type) == port)
			return true;
	vec_each(choice, &rule->choices)
		if (*choice->name && port == FG_MDNS_PORT)
			return true;
	return rule->shares_all;
}

bool rule_chooses(const struct rule *rule)
{
	return rule->choices.count || rule->exceptions.count ||
	       (rule->shares_all && rule->types.count);
}

const char *rule_label(const struct rule *rule)
{
	return rule->name ? rule->name : rule->text;
}

const text_list *rule_egress(const struct rule *rule)
{
	return rule->path == PATH_FROM_TO ? &rule->to : &rule->from;
}

static bool is_only_name(const text_list *names, const char *name)
{
	return names->count == 1 && !strcmp(names->at[0], name);
}

/* In a longer list, a name on both sides has always meant the other interfaces only. */
bool rule_hairpins(const struct rule *rule, const char *name)
{
	return rule->policy.kind == FG_DIRECTED && is_only_name(&rule->to, name) &&
	       is_only_name(&rule->from, name);
}

bool name_is_glob(const char *pattern)
{
	return strpbrk(pattern, "*?[");
}

bool name_matches(const char *pattern, const char *name)
{
	return name_is_glob(pattern) ? !fnmatch(pattern, name, 0) : !strcmp(pattern, name);
}

bool names_match(const text_list *patterns, const char *name)
{
	vec_each(pattern, patterns)
		if (name_matches(*pattern, name))
			return true;
	return false;
}
