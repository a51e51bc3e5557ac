// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The election of the querier (RFC 3376, 6.6.2), its general queries, and Multicast Router
 * Discovery (RFC 4286). By the last, a snooping switch knows our port even if it is the querier
 * itself, and we know the other routers from such switches.
 */
#include "igmp/parts.h"

#include <sys/param.h>

/* The first two queries come at once, so that a restart soon knows every member again. */
#define QUICK_QUERIES 2
#define STARTUP_QUERIES (QUICK_QUERIES + 1)
#define DOUBT_GAP_NS (60 * FG_SEC)
/* RFC 4286, 3.1 */
#define INITIAL_ADVERTISEMENTS 3
#define INITIAL_INTERVAL_NS (2 * FG_SEC)
#define ADVERTISEMENT_GAP_NS (100 * FG_MSEC)
#define SOLICITED_NS (3 * FG_SEC)
#define DEAD_INTERVALS 3

static const struct fg_addr *own_address(const struct side *side)
{
	return &side->link->address[side->ipv6];
}

/* RFC 4541, 2.1.1: a switch may send from 0.0.0.0, and that wins no election. */
static bool outranks(const struct fg_addr *addr, const struct fg_addr *other)
{
	return !fg_addr_is_unspecified(addr) &&
	       (fg_addr_is_unspecified(other) || addr_compare(addr, other) < 0);
}

/* The peers of a tunnel do not hear each other. */
static bool holds_elections(const struct side *side)
{
	return side->is_egress && !(side->link->flags & FG_IFACE_PEERS);
}

bool is_querier(const struct proxy *proxy, const struct side *side)
{
	return side->is_egress && proxy->now >= side->outranked_until;
}

/* No host takes an MLD query that has no source (RFC 3810, 5.1.14). */
bool can_query(const struct side *side)
{
	return !(side->link->flags & FG_IFACE_DOWN) &&
	       (!side->ipv6 || !fg_addr_is_unspecified(own_address(side)));
}

/* RFC 3376, 4.1.6 and 4.1.7: the querier's settings count. */
uint64_t membership_time(const struct proxy *proxy, const struct side *side)
{
	return is_querier(proxy, side) ? MEMBERSHIP_INTERVAL_NS : side->membership_ns;
}

void side_set_fact(struct proxy *proxy, struct side *side, enum fg_link_fact fact, uint64_t until)
{
	if (side->facts[fact] == until)
		return;
	side->facts[fact] = until;
	proxy->io.write(proxy->io.data,
			&(struct member_entry){ fg_fact_key(side->link->ifindex, side->ipv6, fact),
						!until, until });
}

void querier_start(struct proxy *proxy, struct side *side)
{
	side->since = proxy->now;
	side->outranked_until = side->queries = side->advertisements = 0;
	side->query_at = side->advertise_at = proxy->now;
}

void querier_hear_query(struct proxy *proxy, struct side *side, const struct igmp_message *query)
{
	const uint64_t rounds_ns =
		(query->robustness ?: ROBUSTNESS) * (query->interval_ns ?: QUERY_INTERVAL_NS);
	const uint64_t response_ns = MAX(query->response_ns, FG_SEC);
	const uint64_t membership_ns = MIN(rounds_ns + response_ns, LONGEST_MEMBERSHIP_NS);

	/* A router that is not the querier may still ask for one group. */
	if (!fg_addr_is_unspecified(&query->record.group))
		return;
	if (proxy->now >= side->facts[FG_HAS_QUERIER] || fg_addr_is_unspecified(&side->querier) ||
	    !outranks(&side->querier, &query->source)) {
		side->querier = query->source;
		side->knows_querier = true;
		side_set_fact(proxy, side, FG_HAS_QUERIER, proxy->now + membership_ns);
	}
	if (!holds_elections(side) || !outranks(&query->source, own_address(side)))
		return;
	side->membership_ns = membership_ns;
	side->outranked_until = proxy->now + MIN(rounds_ns + response_ns / 2, membership_ns);
	side->query_at = side->outranked_until;
	side->queries = STARTUP_QUERIES;
}

/* The answers may not reach us, since many a switch knows a router's port only by its queries. */
void querier_doubt(struct proxy *proxy, struct side *side)
{
	if (!is_querier(proxy, side) && proxy->now >= side->queried_at + DOUBT_GAP_NS)
		side->query_at = proxy->sides_due = proxy->now;
}

/* The id tells other routers that we fetch from this link by ourselves. */
static void send_discovery(struct proxy *proxy, const struct side *side, enum igmp_kind kind)
{
	if (!holds_elections(side) || fg_addr_is_unspecified(own_address(side)))
		return;
	draft_discovery(&proxy->draft, side->ipv6, kind, side->is_ingress ? proxy->id : 0);
	side_send(proxy, side, &proxy->draft);
}

static void advertise_soon(const struct proxy *proxy, struct side *side)
{
	side->advertise_at = MIN(side->advertise_at,
				 MAX(proxy->now, side->advertised_at + ADVERTISEMENT_GAP_NS));
}

static void find_rank(struct proxy *proxy, struct side *side)
{
	uint64_t until = 0;

	for (const struct router *router = side->routers; router < side->routers + MAX_ROUTERS;
	     router++)
		if (holds_elections(side) && router->until &&
		    outranks(&router->addr, own_address(side)))
			until = MAX(until, router->until);
	side_set_fact(proxy, side, FG_STANDS_BY, until);
}

static struct router *router_with(struct side *side, const struct fg_addr *addr)
{
	for (struct router *router = side->routers; router < side->routers + MAX_ROUTERS; router++)
		if (fg_addr_equal(&router->addr, addr))
			return router;
	return NULL;
}

static void forget_router(struct proxy *proxy, struct side *side, struct router *router)
{
	proxy->has_new_routers |= router->id != 0;
	*router = (struct router){};
	find_rank(proxy, side);
}

void querier_hear_router(struct proxy *proxy, struct side *side, const struct igmp_message *message)
{
	if (!holds_elections(side) || fg_addr_is_unspecified(&message->source))
		return;

	struct router *router = router_with(side, &message->source);

	if (message->kind == IGMP_SOLICITATION || (!router && message->kind == IGMP_ADVERTISEMENT))
		advertise_soon(proxy, side);
	/* RFC 4286, 5.4: any host could send that, so the router is asked. */
	if (message->kind == IGMP_TERMINATION && router &&
	    router->until > proxy->now + SOLICITED_NS) {
		router->until = proxy->now + SOLICITED_NS;
		send_discovery(proxy, side, IGMP_SOLICITATION);
	}
	if (message->kind != IGMP_ADVERTISEMENT)
		return;
	router = router ?: router_with(side, &(struct fg_addr){});
	if (!router)
		return;
	proxy->has_new_routers |= router->id != message->router_id;
	*router = (struct router){ message->source, message->router_id,
				   proxy->now + DEAD_INTERVALS * message->interval_ns + FG_SEC };
	find_rank(proxy, side);
}

static bool has_router(const struct side *side, uint64_t id)
{
	for (const struct router *router = side->routers; router < side->routers + MAX_ROUTERS;
	     router++)
		if (router->id == id)
			return true;
	return false;
}

bool leave_out_routers_links(const struct proxy *proxy, const struct side *side,
			     const struct fg_addr *addr, struct fg_iface_set *links)
{
	const struct router *router = router_with((struct side *)side, addr);

	if (!router || !router->id)
		return false;
	iface_set_each(place, links)
		if (has_router(&proxy->places[place].sides[side->ipv6], router->id))
			fg_iface_set_remove(links, place);
	return true;
}

static void advertise(struct proxy *proxy, struct side *side)
{
	if (!side->advertisements)
		send_discovery(proxy, side, IGMP_SOLICITATION);
	send_discovery(proxy, side, IGMP_ADVERTISEMENT);
	side->advertisements += side->advertisements < INITIAL_ADVERTISEMENTS;
	side->advertised_at = proxy->now;
	side->advertise_at = proxy->now + (side->advertisements < INITIAL_ADVERTISEMENTS
						   ? INITIAL_INTERVAL_NS
						   : ADVERTISEMENT_INTERVAL_NS);
	side->advertise_at -= random_time(proxy, FG_SEC / 2);
}

static void send_general_query(struct proxy *proxy, struct side *side)
{
	static const uint64_t gaps[] = { LAST_MEMBER_INTERVAL_NS, QUERY_INTERVAL_NS / 4,
					 QUERY_INTERVAL_NS, QUERY_INTERVAL_NS };
	const bool is_quick = side->queries < QUICK_QUERIES || !is_querier(proxy, side);
	const struct fg_addr none = unspecified_addr(side->ipv6);

	draft_query(&proxy->draft, &none, &(addr_list){},
		    is_quick ? LAST_MEMBER_INTERVAL_NS : RESPONSE_INTERVAL_NS, false);
	if (can_query(side))
		side_send(proxy, side, &proxy->draft);
	side->queried_at = proxy->now;
	side->query_at =
		is_querier(proxy, side) ? proxy->now + gaps[side->queries] : side->outranked_until;
	side->queries += side->queries < STARTUP_QUERIES;
}

uint64_t querier_work(struct proxy *proxy, struct side *side)
{
	uint64_t due = NEVER;

	for (struct router *router = side->routers; router < side->routers + MAX_ROUTERS;
	     router++) {
		if (router->until && router->until <= proxy->now)
			forget_router(proxy, side, router);
		due = MIN(due, router->until ?: NEVER);
	}
	if (!side->is_egress)
		return due;
	if (proxy->now >= side->advertise_at)
		advertise(proxy, side);
	if (proxy->now >= side->query_at)
		send_general_query(proxy, side);
	return MIN(due, MIN(side->query_at, side->advertise_at));
}

void querier_leave(struct proxy *proxy, struct side *side)
{
	send_discovery(proxy, side, IGMP_TERMINATION);
	for (enum fg_link_fact fact = FG_STANDS_BY; fact < FG_LINK_FACTS_END; fact++)
		side_set_fact(proxy, side, fact, 0);
}
