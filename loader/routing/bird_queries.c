// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/bird_queries.h"

/* BIRD takes commands of 4096 bytes, and one has two sets at most. */
#define MAX_SET_BYTES 1700

/* A set of addresses, with no brackets. Returns false if it is full. */
static bool add_range(char **set, __be32 first, __be32 last)
{
	if (*set && strlen(*set) > MAX_SET_BYTES)
		return false;

	AUTO_FREE char *old = *set;

	*set = text_format("%s%s%s..%s", old ?: "", old ? "," : "", v4_text(first).s,
			   v4_text(last).s);
	return true;
}

static void add_subnet(char **set, const struct prefix *subnet)
{
	add_range(set, subnet->addr.word[3], prefix_all_ones(subnet));
}

/*
 * A native next hop is of interest only to `arp verify`. An unreachable route is, if a neighbour
 * advertised it. Where a set is cut short, more routes are listed, or fewer warned of.
 */
static char *third_party_filter(const struct plan *plan, const text_list *interfaces)
{
	AUTO_FREE char *untested = NULL;
	AUTO_FREE char *neighbours = NULL;

	vec_each(address, &plan->snapshot->addresses) {
		if (!fg_addr_is_v4(&address->local))
			continue;

		const bool listed = names_match(
			interfaces, snapshot_link_name(plan->snapshot, address->ifindex).s);

		if (listed)
			add_subnet(&neighbours, &address->subnet);
		if (!listed || !(plan_iface_flags(plan, address->ifindex) & FG_IFACE_ARP_VERIFY))
			add_subnet(&untested, &address->subnet);
	}
	return text_format("bgp_next_hop != from && ((gw = bgp_next_hop && gw !~ [%s]) || "
			   "(dest = RTD_UNREACHABLE && from ~ [%s]))",
			   untested ?: "0.0.0.0", neighbours ?: "0.0.0.0");
}

static void add_receiver_filter(struct bird_filters *filters, char **own)
{
	if (*own)
		vec_push(&filters->to_receiver, text_format("bgp_next_hop ~ [%s]", *own));
	free(*own);
	*own = NULL;
}

void bird_filters_make(struct bird_filters *filters, const struct plan *plan,
		       const text_list *interfaces)
{
	char *own = NULL;

	*filters = (struct bird_filters){ .third_party = third_party_filter(plan, interfaces) };
	vec_each(address, &plan->snapshot->addresses) {
		const __be32 local = address->local.word[3];

		while (fg_addr_is_v4(&address->local) && !add_range(&own, local, local))
			add_receiver_filter(filters, &own);
	}
	add_receiver_filter(filters, &own);
}

uint64_t bird_filters_digest(const struct bird_filters *filters)
{
	uint64_t digest = hash_bytes(0, filters->third_party, strlen(filters->third_party));

	vec_each(filter, &filters->to_receiver)
		digest = hash_bytes(digest, *filter, strlen(*filter));
	return digest;
}

void bird_filters_free(struct bird_filters *filters)
{
	free(filters->third_party);
	filters->third_party = NULL;
	text_list_free(&filters->to_receiver);
}

static void ask_for_bgp(query_list *queries, enum bird_topic topic, const char *table,
			const char *filter)
{
	char *command =
		text_format("show route table '%s' where source = RTS_BGP && %s\n", table, filter);

	vec_push(queries, (struct bird_query){ topic, command, table });
}

/* BGP's routes may come through a pipe, so it is the exported tables that are read. */
void queries_on_routes(query_list *queries, const struct bird_protocols *protocols,
		       const struct bird_filters *filters)
{
	if (!protocols->has_bgp && !protocols->ospf.count)
		return;
	vec_each(table, &protocols->tables) {
		char *command = text_format(
			"show route table '%s' primary where source != RTS_BGP\n", *table);

		if (protocols->has_bgp) {
			ask_for_bgp(queries, ASK_THIRD_PARTY_ROUTES, *table, filters->third_party);
			vec_each(filter, &filters->to_receiver)
				ask_for_bgp(queries, ASK_ROUTES_TO_RECEIVER, *table, *filter);
		}
		vec_push(queries, (struct bird_query){ ASK_SELECTED_ROUTES, command, *table });
	}
}

void queries_on_ospf(query_list *queries, const struct bird_protocols *protocols)
{
	vec_each(name, &protocols->ospf) {
		char *neighbours = text_format("show ospf neighbors '%s'\n", *name);
		char *state = text_format("show ospf state '%s'\n", *name);

		vec_push(queries, (struct bird_query){ ASK_OSPF_NEIGHBOURS, neighbours, *name });
		vec_push(queries, (struct bird_query){ ASK_OSPF_STATE, state, *name });
	}
}

void queries_free(query_list *queries)
{
	vec_each(query, queries)
		free(query->command);
	vec_free(queries);
}
