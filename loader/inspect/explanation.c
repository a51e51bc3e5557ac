// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/explanation.h"

#include "inspect/advice.h"
#include "inspect/names.h"
#include "util/json.h"

static const char *const results[] = {
	[CHECK_PASSED] = "ok", [CHECK_FAILED] = "failed", [CHECK_OFF] = "off"
};

struct explanation {
	struct packet_context context;
	const struct dry_run_result *result;
	const text_list *warnings;
	const struct decision *decision; /* NULL if no rule matched */
	const struct rule *nearest;
	const struct connection *connection; /* or NULL */
	char *packet;
	char *advice;
	struct fg_iface_set egress;
};

static bool is_hairpinned(enum fg_outcome outcome)
{
	return outcome == FG_ARP_TO_HELPER || outcome == FG_ARP_TO_NETWORK ||
	       outcome == FG_ARP_PUBLISHED;
}

static enum fg_outcome outcome_of(const struct explanation *explanation)
{
	return explanation->decision ? explanation->decision->outcome : FG_NO_RULE;
}

static char *egress_text(const struct plan *plan, const struct fg_iface_set *egress)
{
	const char *joint = "";
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	vec_each(iface, &plan->ifaces) {
		if (fg_iface_set_has(egress, iface - plan->ifaces.at)) {
			fprintf(out, "%s%s", joint, iface->link->name);
			joint = ",";
		}
	}
	fclose(out);
	return text;
}

static char *checks_text(const struct decision *decision)
{
	check_list checks = {};
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	list_checks(decision, &checks);
	vec_each(check, &checks)
		fprintf(out, "%s%s %s", check == checks.at ? "" : ", ", check->name,
			check->result == CHECK_OFF ? "not checked" : results[check->result]);
	vec_free(&checks);
	fclose(out);
	return text;
}

static void add_row(struct columns *columns, const char *label, enum style style, const char *text)
{
	if (!text || !*text)
		return;
	columns_add(columns, BOLD, "%s", label);
	columns_add(columns, style, "%s", text);
}

static void add_decision(struct columns *columns, const struct explanation *explanation,
			 const struct decision *decision)
{
	AUTO_FREE char *outcome = text_format("%s: %s", outcome_name(decision->outcome),
					      outcome_meaning(decision->outcome));
	AUTO_FREE char *egress = egress_text(explanation->context.plan, &decision->egress);
	AUTO_FREE char *advice = advise(&explanation->context, decision);
	AUTO_FREE char *checks = checks_text(decision);

	if (decision->outcome == FG_FILTERED) {
		add_row(columns, "left out", PLAIN, decision->left_out);
		return;
	}
	add_row(columns, "rule", PLAIN, decision->rule ? decision->rule->text : NULL);
	add_row(columns, "checks", PLAIN, checks);
	add_row(columns, "outcome", outcome_style(decision->outcome), outcome);
	add_row(columns, "egress", PLAIN, egress);
	add_row(columns, "left out", PLAIN, decision->left_out);
	if (is_hairpinned(decision->outcome))
		add_row(columns, "sent to", PLAIN, mac_text(&explanation->result->sent_to).s);
	add_row(columns, "advice", PLAIN, advice);
}

static void add_servers(struct columns *columns, const struct explanation *explanation)
{
	vec_each(decision, &explanation->result->decisions) {
		if (decision->outcome != FG_ROUTED)
			continue;
		columns_add(columns, BOLD, "server");
		columns_add(
			columns, PLAIN, "%s, by %s", addr_text(&decision->dest).s,
			snapshot_link_name(explanation->context.plan->snapshot, decision->detail)
				.s);
	}
}

static char *hook_text(const struct explanation *explanation)
{
	const struct dry_run_result *result = explanation->result;
	const struct plan *plan = explanation->context.plan;
	const uint32_t slot = plan_slot(plan, explanation->context.ingress->ifindex);

	if (result->hook == FG_HOOK_EGRESS)
		return text_copy("egress: a program on the router sends it");
	if (result->hook == FG_HOOK_TC && result->handoff)
		return text_format("tc: %s", handoff_meaning(result->handoff));
	if (slot != FG_NO_SLOT && plan->ifaces.at[slot].link->xdp != XDP_OURS)
		return text_format("tc: %s", plan->ifaces.at[slot].why);
	return text_copy(hook_name(result->hook));
}

static void print_table(const struct explanation *explanation)
{
	AUTO_FREE char *packet =
		text_format("%s, on %s", explanation->packet, explanation->context.ingress->name);
	AUTO_FREE char *hook = hook_text(explanation);
	const struct connection *connection = explanation->connection;
	struct columns columns = { .layout = "ll" };

	add_row(&columns, "packet", PLAIN, packet);
	if (explanation->decision) {
		vec_each(decision, &explanation->result->decisions)
			if (decision->outcome != FG_ROUTED)
				add_decision(&columns, explanation, decision);
		add_servers(&columns, explanation);
		add_row(&columns, "hook", PLAIN, hook);
	} else if (!connection || !connection->is_about_device) {
		add_row(&columns, "outcome", BAD, "no_rule: floodgate leaves it alone");
		add_row(&columns, "nearest", PLAIN,
			explanation->nearest ? explanation->nearest->text : NULL);
		add_row(&columns, "why", PLAIN, explanation->advice);
	}
	if (connection) {
		add_row(&columns, "mark", connection->is_marked ? GOOD : BAD,
			connection->is_marked ? "marked, so the firewall's line accepts it"
					      : "not marked");
		add_row(&columns, "because", PLAIN, connection->reason);
	}
	if (!connection || !connection->is_about_device)
		add_row(&columns, "local", PLAIN,
			explanation->result->reaches_stack
				? "it is passed to the router's own IP stack"
				: "it is not passed to the router's own IP stack");
	vec_each(warning, explanation->warnings)
		add_row(&columns, "warning", BAD, *warning);
	columns_print(&columns);
}

static void print_line(const struct explanation *explanation, uint64_t number)
{
	AUTO_FREE char *egress = egress_text(explanation->context.plan, &explanation->egress);
	const struct rule *rule =
		explanation->decision ? explanation->decision->rule : explanation->nearest;

	printf("%5lu  ", (unsigned long)number);
	print_styled(outcome_style(outcome_of(explanation)), "%-14s",
		     outcome_name(outcome_of(explanation)));
	print_styled(PLAIN, "  %s%s%s", explanation->packet, *egress ? "  to " : "", egress);
	vec_each(decision, &explanation->result->decisions)
		if (decision->outcome == FG_ROUTED)
			printf("  to %s", addr_text(&decision->dest).s);
	if (rule)
		print_styled(PLAIN, "  [%s%s]",
			     explanation->decision ? "" : "nearest: ", rule_label(rule));
	vec_each(decision, &explanation->result->decisions)
		if (*decision->left_out)
			print_styled(PLAIN, "  left out: %s", decision->left_out);
	if (explanation->advice)
		print_styled(PLAIN, "  %s", explanation->advice);
	putchar('\n');
}

static void json_egress(json_object *parent, const struct plan *plan,
			const struct fg_iface_set *egress)
{
	json_object *names = json_list(parent, "egress");

	vec_each(iface, &plan->ifaces)
		if (fg_iface_set_has(egress, iface - plan->ifaces.at))
			json_text(names, NULL, iface->link->name);
}

static void json_servers(json_object *parent, const struct dry_run_result *result)
{
	json_object *servers = json_list(parent, "servers");

	vec_each(decision, &result->decisions)
		if (decision->outcome == FG_ROUTED)
			json_text(servers, NULL, addr_text(&decision->dest).s);
}

static void json_decision(json_object *entry, const struct packet_context *context,
			  const struct decision *decision)
{
	AUTO_FREE char *advice = advise(context, decision);
	check_list checks = {};

	json_text(entry, "outcome", outcome_name(decision->outcome));
	if (decision->rule)
		json_text(entry, "rule", rule_label(decision->rule));
	json_egress(entry, context->plan, &decision->egress);
	if (decision->outcome == FG_ROUTED || decision->outcome == FG_NO_ROUTE)
		json_text(entry, "server", addr_text(&decision->dest).s);
	if (*decision->left_out)
		json_text(entry, "left_out", decision->left_out);
	if (advice)
		json_text(entry, "advice", advice);

	json_object *made = json_dict(entry, "checks");

	list_checks(decision, &checks);
	vec_each(check, &checks)
		json_text(made, check->name, results[check->result]);
	vec_free(&checks);
}

static void print_json(const struct explanation *explanation, uint64_t number)
{
	json_object *top = json_object_new_object();

	if (number)
		json_number(top, "number", number);
	json_text(top, "interface", explanation->context.ingress->name);
	json_text(top, "packet", explanation->packet);
	json_text(top, "outcome", outcome_name(outcome_of(explanation)));
	json_text(top, "reason", outcome_meaning(outcome_of(explanation)));
	if (explanation->decision && explanation->decision->rule)
		json_text(top, "rule", rule_label(explanation->decision->rule));
	if (explanation->nearest)
		json_text(top, "nearest", rule_label(explanation->nearest));
	if (explanation->advice)
		json_text(top, "advice", explanation->advice);
	if (explanation->decision)
		json_text(top, "hook", hook_name(explanation->result->hook));
	if (is_hairpinned(outcome_of(explanation)))
		json_text(top, "sent_to", mac_text(&explanation->result->sent_to).s);
	json_egress(top, explanation->context.plan, &explanation->egress);
	json_servers(top, explanation->result);
	if (explanation->connection) {
		json_flag(top, "marked", explanation->connection->is_marked);
		json_text(top, "mark_reason", explanation->connection->reason);
	}
	json_flag(top, "local", explanation->result->reaches_stack);

	json_object *decisions = json_list(top, "decisions"),
		    *warnings = json_list(top, "warnings");

	vec_each(decision, &explanation->result->decisions)
		json_decision(json_dict(decisions, NULL), &explanation->context, decision);
	vec_each(warning, explanation->warnings)
		json_text(warnings, NULL, *warning);
	if (number)
		json_print_line(top);
	else
		json_print(top);
}

void explanation_print(const struct dry_run *dry_run, const struct link *ingress,
		       const struct frame *frame, const struct connection *connection,
		       uint64_t number, enum explanation_form form)
{
	struct explanation explanation = {
		.context = { &dry_run->instance->plan, ingress, frame_summary(frame) },
		.result = &dry_run->result,
		.warnings = &dry_run->warnings,
		.connection = connection,
		.decision = main_decision(&dry_run->result),
	};

	if (outcome_of(&explanation) == FG_NO_RULE)
		explanation.decision = NULL;
	if (explanation.decision && connection && !connection->is_tcp)
		explanation.connection = NULL;
	explanation.packet = connection && connection->is_tcp
				     ? connection_text(connection)
				     : summary_text(&explanation.context.packet);
	explanation.advice = explanation.decision
				     ? advise(&explanation.context, explanation.decision)
				     : nearest_miss(&explanation.context, &explanation.nearest);
	vec_each(decision, &dry_run->result.decisions)
		for (size_t i = 0; i < ARRAY_SIZE(decision->egress.word); i++)
			explanation.egress.word[i] |= decision->egress.word[i];

	if (form == AS_JSON)
		print_json(&explanation, number);
	else if (form == AS_LINE)
		print_line(&explanation, number);
	else
		print_table(&explanation);
	free(explanation.packet);
	free(explanation.advice);
}
