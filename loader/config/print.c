// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/print.h"

#include "config/defaults.h"
#include "config/keywords.h"
#include "config/services.h"
#include "config/settings.h"

static void print_names(FILE *out, const char *keyword, const text_list *names)
{
	vec_each(name, names)
		fprintf(out, "%s%s", name == names->at ? keyword : ",", *name);
}

static void print_prefixes(FILE *out, const char *keyword, const prefix_list *prefixes,
			   bool spell_broadcast)
{
	vec_each(prefix, prefixes) {
		const bool broadcast = spell_broadcast && !fg_addr_is_multicast(&prefix->addr) &&
				       !may_be_broadcast(&prefix->addr);

		fprintf(out, "%s%s", prefix == prefixes->at ? keyword : ",",
			broadcast ? "broadcast" : prefix_text(prefix).s);
	}
}

static void print_match(FILE *out, const struct rule *rule)
{
	if (rule->policy.kind == FG_SUBNETS)
		fprintf(out, " %s", prefix_text(&rule->network).s);
	if (rule->policy.kind == FG_FLOOD)
		print_prefixes(out, " ", &rule->groups, false);
	else if (rule->policy.kind == FG_SHARE)
		print_names(out, " ", &rule->kinds);
	else if (!rule->services.count && !rule->ports.count)
		fputs(" any", out);
	vec_each(service, &rule->services)
		fprintf(out, "%c%s", service == rule->services.at ? ' ' : ',', (*service)->name);
	vec_each(range, &rule->ports) {
		fprintf(out, "%s%u", range == rule->ports.at ? " udp " : ",", range->first);
		if (range->last != range->first)
			fprintf(out, "-%u", range->last);
	}
}

static void print_policy(FILE *out, const struct fg_policy *policy)
{
	const struct fg_policy usual = default_policy(policy->kind);

	if (policy->rpf != usual.rpf)
		fprintf(out, " rpf %s", rpf_words[policy->rpf]);
	if (policy->dedup != usual.dedup)
		fprintf(out, " dedup %s", dedup_words[policy->dedup]);
	if (policy->ttl)
		fprintf(out, " ttl %u", policy->ttl);
	else if (policy->ttl_mode != usual.ttl_mode)
		fprintf(out, " ttl %s", policy->ttl_mode == FG_TTL_KEEP ? "keep" : "decrement");
	if (policy->as != usual.as)
		fprintf(out, " as %s", as_words[policy->as]);
	if (policy->masquerade)
		fputs(" masquerade", out);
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

char *rule_text(const struct rule *rule)
{
	static const char *const paths[] = { " between ", " from ", " on " };
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	fputs(kind_words[rule->policy.kind], out);
	print_match(out, rule);
	print_names(out, paths[rule->path], &rule->from);
	print_names(out, " to ", &rule->to);
	print_prefixes(out, rule->to.count ? "," : " to ", &rule->servers, false);
	if (rule->policy.kind == FG_RELAY)
		print_prefixes(out, " group ", &rule->groups, true);
	print_prefixes(out, " source ", &rule->sources, false);
	print_prefixes(out, " except ", &rule->exceptions, false);
	print_names(out, " leaf ", &rule->leaves);
	print_policy(out, &rule->policy);
	fputs(rule->own ? " own" : "", out);
	fputs(rule->unicast ? " unicast" : "", out);
	print_limit(out, rule);
	if (rule->local != FG_LOCAL_AUTO)
		fprintf(out, " local %s", local_words[rule->local]);
	if (rule->name)
		fprintf(out, " name %s", rule->name);
	fclose(out);
	return text;
}

static void print_role(FILE *out, const struct role *role)
{
	if (role->kind == ROLE_PEERS) {
		print_names(out, "peers ", &role->interfaces);
		print_prefixes(out, " ", &role->peers, false);
		fputs(role->peers.count ? "" : " auto", out);
		return;
	}
	if (role->kind == ROLE_SUBNETS_HOST)
		fprintf(out, "subnets %s host", prefix_text(&role->prefix).s);
	else
		fprintf(out, "arp %s", arp_words[role->kind - ROLE_ARP_ROUTER]);
	if (role->kind != ROLE_SUBNETS_HOST && role->prefix.bits)
		fprintf(out, " %s", prefix_text(&role->prefix).s);
	if (role->kind == ROLE_ARP_HELPER)
		fprintf(out, " via %s", v4_text(role->helper).s);
	if (role->kind == ROLE_ARP_REQUEST)
		fprintf(out, " to %s", mac_text(&role->mac).s);
	if (role->kind == ROLE_ARP_LEARN)
		fprintf(out, " bird%s%s", role->socket ? " " : "",
			role->socket ? role->socket : "");
	print_names(out, " on ", &role->interfaces);
}

char *role_text(const struct role *role)
{
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	print_role(out, role);
	fclose(out);
	return text;
}

char *config_text(const struct config *config)
{
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	print_settings(out, &config->settings);
	vec_each(rule, &config->rules)
		fprintf(out, "%s\n", rule->text);
	vec_each(role, &config->roles) {
		print_role(out, role);
		fputc('\n', out);
	}
	fclose(out);
	return text;
}
