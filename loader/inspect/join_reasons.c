// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Says why a join gets no stream. */
#include "inspect/group_table.h"

#include <sys/param.h>

#include "inspect/advice.h"
#include "inspect/names.h"
#include "util/outcome_name.h"
#include "util/text.h"

#define MOST_NOTES 5
/* Many a group has a message only now and then, and `status` does not miss those. */
#define STREAM_PACKETS 100

/* Returns the first rule that sends the group to the link, or NULL; and the ingresses of all. */
static const struct rule *find_rules(const struct plan *plan, const struct join *join,
				     struct fg_iface_set *ingresses)
{
	const uint32_t slot = plan_slot(plan, join->ifindex);
	const struct rule *first = NULL;

	vec_each(rule, &plan->config->rules) {
		const struct planned_rule *planned = &plan->rules.at[rule - plan->config->rules.at];

		if (rule->policy.kind != FG_MULTICAST || slot == FG_NO_SLOT ||
		    !fg_iface_set_has(&planned->to, slot))
			continue;
		vec_each(item, &rule->groups) {
			if (!multicast_item_has(item, &join->group))
				continue;
			iface_set_join(ingresses, &planned->from);
			fg_iface_set_remove(ingresses, slot);
			first = first ?: rule;
		}
	}
	return first;
}

static const struct igmp_row *link_row(const struct group_table *table, uint32_t ifindex, bool ipv6)
{
	vec_each(row, &table->links)
		if (row->ifindex == ifindex && fg_addr_is_v4(&row->group) != ipv6)
			return row;
	return NULL;
}

static char *why_no_querier(const struct group_table *table, const struct link *link,
			    const struct igmp_row *row)
{
	if (table->read_ns < row->since_ns + QUERY_INTERVAL_NS + RESPONSE_INTERVAL_NS)
		return text_format(
			"no querier has been heard on %s yet, which can take two minutes; see that it is the interface of the streams, and that the group is right",
			link->name);
	return text_format(
		"%s has no querier, so no router there may be taking joins; see that it is the interface, or the VLAN, of the streams",
		link->name);
}

static char *look_upstream(const struct group_table *table, const struct plan *plan,
			   const struct join *join, const struct fg_iface_set *ingresses)
{
	const bool ipv6 = !fg_addr_is_v4(&join->group);
	const uint32_t slot = iface_set_next(ingresses, 0);

	if (slot == FG_MAX_IFACES)
		return text_copy("none of the rule's ingresses exists");
	if (!table->has_rows)
		return text_copy("no daemon answers, so nothing joins it upstream");

	const struct link *link = plan->ifaces.at[slot].link;
	const struct igmp_row *row = link_row(table, link->ifindex, ipv6);

	if (iface_set_size(ingresses) > 1 || !row || (row->flags & ROW_IS_QUERIER))
		return text_copy(
			"it is joined on the rule's other interfaces; see that its sender is sending");
	if (!link_is_up(link))
		return text_format("%s is down", link->name);
	if (!row->version)
		return why_no_querier(table, link, row);
	if (!ipv6 && !plan->bpf->ifaces[slot].address)
		return text_format(
			"%s has no IPv4 address, and many routers ignore a join from 0.0.0.0",
			link->name);
	if (join->excludes && row->version == 3 && group_is_source_specific(&join->group))
		return text_format(
			"it is joined on %s for any source, and a group of that range needs its source; give the player that too",
			link->name);
	return text_format(
		"it is joined on %s, which has a querier; see that the group is right, and that its sender is sending",
		link->name);
}

static char *why_refused(const struct plan *plan, const struct rule *rule, const struct join *join)
{
	const struct stream *stream = join->stream;
	const struct link *egress = snapshot_link(plan->snapshot, join->ifindex);
	const struct link *ingress = snapshot_link(plan->snapshot, stream->key.ifindex);
	const struct fg_addr *source = &stream->key.source;
	const enum fg_outcome outcome = stream->value.outcome;

	if (!ingress)
		return text_copy("its ingress has gone");
	if (!link_is_up(egress))
		return text_format("%s is down", egress->name);
	if ((outcome == FG_FORWARDED || outcome == FG_SEND_FAILED) &&
	    stream->value.bytes > stream->value.packets * egress->mtu)
		return text_format(
			"its packets have %llu bytes and may not be fragmented, and the MTU of %s is %u",
			stream->value.bytes / MAX(stream->value.packets, 1), egress->name,
			egress->mtu);
	if (outcome == FG_FORWARDED)
		return text_format(
			"it arrives on %s from %s, and goes only to other links; see 'floodgate status' and 'floodgate stats'",
			ingress->name, addr_text(source).s);
	if (outcome == FG_NO_RULE)
		return text_format(
			"it arrives on %s from %s, for port %u, and no rule matches that; see the rule's ingresses, ports, 'source' and 'except'",
			ingress->name, addr_text(source).s, bpf_ntohs(stream->key.port));

	const struct packet_context context = { plan,
						ingress,
						{ .source = *source,
						  .dest = stream->key.group,
						  .type = fg_addr_is_v4(source) ? ETH_P_IP
										: ETH_P_IPV6,
						  .ttl = 1 } };
	AUTO_FREE char *advice =
		outcome == FG_SEND_FAILED ||
				(outcome == FG_RPF_FAILED && fg_rpf_uses_routes(rule->policy.rpf))
			? NULL
			: advise(&context, &(struct decision){ .outcome = outcome, .rule = rule });

	/* By default the check of the source goes by the subnets, and not by the routes. */
	if (outcome == FG_RPF_FAILED && advice)
		return text_format("it arrives on %s, and ends as %s: %s", ingress->name,
				   outcome_name(outcome), advice);
	return text_format("it arrives on %s from %s, and ends as %s: %s; %s", ingress->name,
			   addr_text(source).s, outcome_name(outcome), outcome_meaning(outcome),
			   advice ?: "see 'floodgate status'");
}

char *join_reason(const struct group_table *table, const struct plan *plan, const struct join *join)
{
	struct fg_iface_set ingresses = {};

	if (join->state == JOIN_WAITING || join->state >= JOIN_SERVED)
		return NULL;

	const struct rule *rule = find_rules(plan, join, &ingresses);

	if (!rule)
		return text_copy("no rule sends it there any more");
	if (join->state == JOIN_REFUSED)
		return why_refused(plan, rule, join);
	if (join->state == JOIN_NO_STREAM && join->stream)
		return text_format(
			"the join got no stream: the group arrives from %s, and no member has asked for that source",
			addr_text(&join->stream->key.source).s);

	AUTO_FREE char *upstream = look_upstream(table, plan, join, &ingresses);

	if (join->state == JOIN_NO_STREAM)
		return text_format("the join got no stream: %s", upstream);
	return text_format("the stream from %s stopped %llu s ago: %s",
			   addr_text(&join->stream->key.source).s,
			   (table->read_ns - join->stream->value.last_ns) / FG_SEC, upstream);
}

/* A host may join a group that nobody sends to, so none of this is a warning. */
void check_groups(const struct group_table *table, const struct plan *plan, text_list *notes)
{
	size_t count = 0;

	vec_each(join, &table->joins) {
		if (join->state == JOIN_WAITING || join->state >= JOIN_SERVED ||
		    (join->state == JOIN_STOPPED && join->stream->value.packets < STREAM_PACKETS) ||
		    ++count > MOST_NOTES)
			continue;

		AUTO_FREE char *reason = join_reason(table, plan, join);

		vec_push(notes, text_format("%s gets nothing of %s; %s",
					    snapshot_link_name(plan->snapshot, join->ifindex).s,
					    addr_text(&join->group).s, reason));
	}
	if (count > MOST_NOTES)
		vec_push(notes, text_format("%zu more joins get no stream; see 'floodgate groups'",
					    count - MOST_NOTES));
}
