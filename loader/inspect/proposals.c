// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The rules that would carry what a survey heard: one for each service, or port and group. */
#include "inspect/survey.h"

#include "config/parse.h"
#include "config/services.h"

struct proposal {
	char *traffic;
	char *group;	   /* or NULL */
	bool fails_rpf;	   /* some sender is not known to be on a subnet of its interface */
	bool draws_advice; /* to add `masquerade`, without which it still forwards */
};

static bool passes_rpf(const struct flow *flow, const struct snapshot *snapshot)
{
	const struct fg_addr *source = &flow->packet.source;

	vec_each(address, &snapshot->addresses)
		if (address->ifindex == flow->ifindex && prefix_has(&address->subnet, source))
			return true;
	return fg_addr_is_unspecified(source) || fg_addr_is_link_local(source);
}

/* `relay` knows only the broadcast addresses of the ingress. */
static bool is_foreign_broadcast(const struct flow *flow, const struct snapshot *snapshot)
{
	vec_each(address, &snapshot->addresses)
		if (address->ifindex == flow->ifindex &&
		    address_has_broadcast(address, &flow->packet.dest))
			return false;
	return may_be_broadcast(&flow->packet.dest);
}

static void add_foreign_subnets(const struct survey *survey, const struct snapshot *snapshot,
				text_list *lines)
{
	CLEANUP(intern_free) struct intern printed = {};

	vec_each(flow, &survey->flows) {
		const struct short_text dest = addr_text(&flow->packet.dest);
		bool added = false;

		if (!flow->rule && is_foreign_broadcast(flow, snapshot))
			intern_add(&printed, dest.s, strlen(dest.s), &added);
		if (added && flow->ifindex)
			vec_push(
				lines,
				text_format(
					"# Copies keep the address %s. Add 'as subnet' for receivers outside that subnet.",
					dest.s));
		else if (added)
			vec_push(
				lines,
				text_format(
					"# Packets for %s are relayed only from an interface on that subnet, or with 'group %s'.",
					dest.s, dest.s));
	}
}

/* A further rule would not help, since the first that matches decides. */
static void add_refusals(const struct survey *survey, text_list *lines)
{
	CLEANUP(intern_free) struct intern printed = {};

	vec_each(flow, &survey->flows) {
		if (!flow->rule || !flow->advice)
			continue;

		AUTO_FREE char *line =
			text_format("# '%s' matches this traffic, but does not forward it: %s",
				    flow->rule->text, flow->advice);
		bool added;

		intern_add(&printed, line, strlen(line), &added);
		if (added)
			vec_push(lines, text_copy(line));
	}
}

static struct proposal proposal_for(const struct flow *flow, const struct snapshot *snapshot)
{
	const struct service *service = flow_service(flow);
	const struct summary *packet = &flow->packet;
	struct proposal proposal = { .traffic =
					     service ? text_copy(service->name)
						     : text_format("udp %u", packet->dest_port) };
	const struct prefix usual =
		service ? endpoint_group(service->endpoints) : prefix_of(&packet->dest, 128);

	proposal.draws_advice = group_needs_masquerade(&usual.addr);
	if ((flow->ifindex && is_foreign_broadcast(flow, snapshot)) ||
	    (!service && fg_addr_is_multicast(&packet->dest)))
		proposal.group = text_copy(addr_text(&packet->dest).s);
	return proposal;
}

/* A rule that `check` would object to becomes a comment, with the objection. */
static char *line_for(const struct proposal *proposal, const char *between)
{
	AUTO_FREE char *rule = text_format("relay %s between %s%s%s%s", proposal->traffic, between,
					   proposal->group ? " group " : "",
					   proposal->group ? proposal->group : "",
					   proposal->fails_rpf ? " rpf off" : "");
	CLEANUP(config_free) struct config config = {};

	config_parse(&config, "", rule, strlen(rule));
	if (!config.diagnostics.count)
		return text_copy(rule);
	return text_format("%s%s  # %s", proposal->draws_advice ? "" : "# ", rule,
			   config.diagnostics.at[0].text);
}

void survey_propose(const struct survey *survey, const struct snapshot *snapshot,
		    const char *between, text_list *lines)
{
	CLEANUP(intern_free) struct intern seen = {};
	VEC(struct proposal) proposals = {};

	vec_each(flow, &survey->flows) {
		if (!flow->packet.dest_port || flow->rule || flow_is_stream(survey, flow))
			continue;

		const struct proposal proposal = proposal_for(flow, snapshot);
		AUTO_FREE char *key = text_format("%s %s", proposal.traffic,
						  proposal.group ? proposal.group : "");
		const uint32_t index = intern_add(&seen, key, strlen(key), NULL);

		if (index >= proposals.count) {
			vec_push(&proposals, proposal);
		} else {
			free(proposal.traffic);
			free(proposal.group);
		}
		proposals.at[index].fails_rpf |= !passes_rpf(flow, snapshot);
	}
	if (proposals.count) {
		vec_push(lines, text_copy(""));
		vec_push(
			lines,
			text_copy(
				"# Rules that would forward this traffic. Keep the ones that you need, and check the interfaces."));
	}
	vec_each(proposal, &proposals) {
		vec_push(lines, line_for(proposal, between));
		free(proposal->traffic);
		free(proposal->group);
	}
	if (proposals.count)
		add_foreign_subnets(survey, snapshot, lines);
	add_refusals(survey, lines);
	vec_free(&proposals);
}
