// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "mesh/node.h"

#include <sys/param.h>

#include "util/text.h"

/* However fast the links change. */
#define ELECTIONS_PER_INTERVAL 8
/* Long enough for a link that has missed a few HELLOs to come back. */
#define PRIORITY_INTERVALS 4

/* A node that is needed again soon after it stood down waits twice as long the next time. */
#define FIRST_SETTLING_INTERVALS 3
#define LAST_SETTLING_INTERVALS 96
#define SOON_INTERVALS 16

void node_init(struct mesh_node *node, uint64_t secret, uint64_t now)
{
	*node = (struct mesh_node){ .started_at = now,
				    .settled_at = NEVER,
				    .settling_intervals = FIRST_SETTLING_INTERVALS,
				    .seed = secret,
				    .secret = secret };
}

static struct mesh_iface *find_iface(const mesh_iface_list *ifaces, uint32_t ifindex)
{
	vec_each(iface, ifaces)
		if (iface->ifindex == ifindex)
			return iface;
	return NULL;
}

void node_configure(struct mesh_node *node, const struct mesh_settings *settings,
		    mesh_iface_list *ifaces, uint64_t now)
{
	vec_each(old, &node->ifaces) {
		const struct mesh_iface *iface = find_iface(ifaces, old->ifindex);

		if (!iface || !iface->room || !fg_addr_equal(&iface->address, &old->address))
			links_forget_interface(&node->links, old->ifindex);
	}
	node->rank.id = (struct fg_addr){};
	vec_each(iface, ifaces) {
		const struct mesh_iface *old = find_iface(&node->ifaces, iface->ifindex);

		iface->sequence = old ? old->sequence : rand_r(&node->seed);
		iface->sent_at = old ? old->sent_at : 0;
		iface->digest = old && old->room ? old->digest : 0;
		iface->due_at =
			iface->room ? MIN(old ? old->due_at : NEVER, now + settings->interval_ns)
				    : NEVER;
		if (iface->room && addr_compare(&iface->address, &node->rank.id) > 0)
			node->rank.id = iface->address;
	}
	vec_free(&node->ifaces);
	node->ifaces = *ifaces;
	*ifaces = (mesh_iface_list){};
	node->settings = *settings;
	node->links.interval_ns = settings->interval_ns;
	node->links.changed = true;
}

void node_free(struct mesh_node *node)
{
	vec_free(&node->ifaces);
	links_free(&node->links);
}

static bool is_own_address(const struct mesh_node *node, const struct fg_addr *addr)
{
	vec_each(iface, &node->ifaces)
		if (iface->room && fg_addr_equal(&iface->address, addr))
			return true;
	return false;
}

enum fg_outcome node_hear_hello(struct mesh_node *node, const struct fg_sender_key *key,
				const struct fg_addr *source, const void *bytes, size_t size,
				uint64_t now)
{
	const struct mesh_iface *iface = find_iface(&node->ifaces, key->ifindex);
	struct hello hello;
	const enum fg_outcome outcome = hello_read(&hello, bytes, size);

	if (outcome != FG_NOT_REFUSED)
		return outcome;
	/* RFC 6130, 12.1 */
	for (size_t i = 0; i < hello.count; i++)
		if (hello.addresses[i].value[LOCAL_IF] != NO_VALUE &&
		    is_own_address(node, &hello.addresses[i].addr))
			return FG_ADDRESS_IN_USE;
	if (!iface || is_own_address(node, source))
		return FG_ADDRESS_IN_USE;
	return links_hear_hello(
		&node->links, &hello,
		&(struct hello_context){ *key, *source, iface->address, node->rank.id }, now);
}

uint64_t node_election_due(const struct mesh_node *node)
{
	const uint64_t interval = node->settings.interval_ns;
	const uint64_t wanted =
		node->links.changed ? 0 : MIN(node->expires_at, node->elected_at + interval);

	return MAX(wanted, node->elected_at + interval / ELECTIONS_PER_INTERVAL);
}

/* RFC 6621, A.3. Each change reorders the ranks all around, so the number falls only late. */
static void choose_priority(struct mesh_node *node, uint64_t now)
{
	const unsigned int neighbours = MIN(node->election.neighbours, MAX_PRIORITY);

	if (node->settings.has_mixed_rules) {
		node->rank.priority = 0;
	} else if (node->settings.priority <= MAX_PRIORITY) {
		node->rank.priority = node->settings.priority;
	} else if (neighbours >= node->rank.priority || now >= node->priority_until) {
		node->rank.priority = neighbours;
		node->priority_until = now + PRIORITY_INTERVALS * node->settings.interval_ns;
	}
}

/* A node relays as soon as it is needed. It stands down only when the others have had the news. */
static enum fg_reason settle(struct mesh_node *node, enum fg_reason need, bool was_relay,
			     uint64_t now)
{
	const uint64_t interval = node->settings.interval_ns;

	if (fg_reason_relays(need)) {
		if (!was_relay)
			node->settling_intervals =
				now < node->stood_down_at + SOON_INTERVALS * interval
					? MIN(2 * node->settling_intervals, LAST_SETTLING_INTERVALS)
					: FIRST_SETTLING_INTERVALS;
		node->settled_at = NEVER;
	} else if (node->settled_at == NEVER) {
		node->settled_at = now + node->settling_intervals * interval;
	}
	if (was_relay && now < node->started_at + VALID_INTERVALS * interval)
		return FG_REASON_STARTING;
	if (node->settled_at != NEVER && now < node->settled_at)
		return FG_REASON_SETTLING;
	if (was_relay)
		node->stood_down_at = now;
	return need;
}

void node_elect(struct mesh_node *node, uint64_t now)
{
	struct fg_election *election = &node->election;
	const bool was_relay = fg_reason_relays(election->reason);

	node->expires_at = links_expire(&node->links, now);
	node->links.changed = false;
	node->elected_at = now;
	*election = (struct fg_election){
		.valid_until = now + VALID_INTERVALS * node->settings.interval_ns,
		.changes = election->changes,
		.id = node->rank.id,
	};
	node_count_neighbours(node, election, now);
	choose_priority(node, now);
	election->priority = node->rank.priority;
	node_find_need(node, election, now);
	election->reason = settle(node, election->reason, was_relay, now);
	election->changes += fg_reason_relays(election->reason) != was_relay;
	vec_each(iface, &node->ifaces)
		if (iface->room)
			node_trigger_hello(node, iface, now);
}
