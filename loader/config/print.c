// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/print.h"

#include "config/choices.h"
#include "config/keywords.h"
#include "config/options.h"
#include "config/services.h"
#include "config/settings.h"
#include "config/values.h"

static void print_kinds(FILE *out, const struct rule *rule)
{
	fputs(rule->shares_all ? " all" : "", out);
	print_names(out, rule->shares_all ? " except " : " ", &rule->kinds);
	print_choices(out, " host ", rule, LIST_HOST);
}

static void print_match(FILE *out, const struct rule *rule)
{
	if (rule->policy.kind == FG_SUBNETS)
		fprintf(out, " %s", prefix_text(&rule->network).s);
	if (rule_starts_with_groups(rule))
		print_prefixes(out, " ", &rule->groups, false);
	else if (rule->policy.kind == FG_SHARE)
		print_kinds(out, rule);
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
	print_options(out, rule);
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
