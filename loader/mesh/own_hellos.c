// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What this node's HELLOs say, and when they are sent (RFC 6130, 11). */
#include "mesh/node.h"

#include <sys/param.h>

#include "util/intern.h"

/* HELLO_MIN_INTERVAL and HP_MAXJITTER (RFC 6130, 15), as parts of the interval. */
#define MIN_INTERVAL_PART 4
#define JITTER_PART 4
#define TRIGGER_JITTER_PART 8

/* Of two values for one address, the first stays. An address for which there is no room is lost. */
static void say(struct hello *hello, const struct fg_addr *addr, enum attribute attribute,
		uint8_t value)
{
	struct hello_address *address = hello->addresses;

	while (address < hello->addresses + hello->count && !fg_addr_equal(&address->addr, addr))
		address++;
	if (address == hello->addresses + HELLO_MAX_ADDRESSES)
		return;
	if (address == hello->addresses + hello->count) {
		*address = (struct hello_address){ .addr = *addr };
		memset(address->value, NO_VALUE, sizeof(address->value));
		hello->count++;
	}
	if (address->value[attribute] == NO_VALUE && address->value[LOCAL_IF] == NO_VALUE)
		address->value[attribute] = value;
}

static void say_own(struct hello *hello, const struct mesh_node *node,
		    const struct mesh_iface *iface)
{
	hello->priority = node->rank.priority;
	hello->interval_ns = node->settings.interval_ns;
	hello->count = 0;
	say(hello, &iface->address, LOCAL_IF, THIS_IF);
	vec_each(other, &node->ifaces)
		if (other->room)
			say(hello, &other->address, LOCAL_IF, OTHER_IF);
}

static void say_links(struct hello *hello, const struct mesh_node *node, uint32_t ifindex,
		      enum fg_link_status status, uint64_t now)
{
	const uint8_t value = status == FG_STATUS_SYMMETRIC ? SYMMETRIC
			      : status == FG_STATUS_HEARD   ? HEARD
							    : LOST;

	/* A link that was never advertised needs no word that it is lost. */
	vec_each(link, &node->links.links)
		if (link->key.ifindex == ifindex && link_status(link, now) == status &&
		    link->was_good && now < link->kept_until)
			say(hello, &link->address, LINK_STATUS, value);
}

/*
 * Only a neighbour's router ID gets its priority. If all its addresses did, it would look like
 * several nodes from two hops away, and could be its own second cover.
 */
static void say_ranks(struct hello *hello, const struct mesh_node *node, uint32_t ifindex,
		      uint64_t now)
{
	vec_each(link, &node->links.links) {
		if (link_status(link, now) != FG_STATUS_SYMMETRIC)
			continue;
		if (link->key.ifindex != ifindex || !fg_addr_equal(&link->address, &link->rank.id))
			say(hello, &link->rank.id, OTHER_NEIGHB, SYMMETRIC);
		say(hello, &link->rank.id, NEIGHBOUR_PRIORITY, link->rank.priority);
	}
}

/* The most useful addresses come first, since a HELLO that is too long loses the last. */
static void compose(struct hello *hello, const struct mesh_node *node,
		    const struct mesh_iface *iface, uint64_t now)
{
	say_own(hello, node, iface);
	hello->validity_ns = VALID_INTERVALS * hello->interval_ns;
	say_links(hello, node, iface->ifindex, FG_STATUS_SYMMETRIC, now);
	say_links(hello, node, iface->ifindex, FG_STATUS_HEARD, now);
	/* Such a node may not join its neighbours, so none is to think that it does. */
	if (!node->settings.has_mixed_rules)
		say_ranks(hello, node, iface->ifindex, now);
	say_links(hello, node, iface->ifindex, FG_STATUS_POOR, now);
	say_links(hello, node, iface->ifindex, FG_STATUS_LOST, now);
}

static size_t write_what_fits(struct hello *hello, struct mesh_iface *iface, void *bytes)
{
	size_t size;

	hello->sequence = iface->sequence++;
	while (!(size = hello_write(hello, bytes, iface->room)) && hello->count)
		hello->count -= 1 + hello->count / 32;
	return size;
}

/* RFC 5148: neighbours that sent in step would collide again and again. */
static uint64_t jitter(struct mesh_node *node, unsigned int part)
{
	return node->settings.interval_ns / part * (rand_r(&node->seed) % 1024) / 1024;
}

size_t node_write_hello(struct mesh_node *node, struct mesh_iface *iface, void *bytes, uint64_t now)
{
	struct hello hello;

	compose(&hello, node, iface, now);
	iface->sent_at = now;
	iface->due_at = now + node->settings.interval_ns - jitter(node, JITTER_PART);
	return write_what_fits(&hello, iface, bytes);
}

size_t node_write_goodbye(struct mesh_node *node, struct mesh_iface *iface, void *bytes)
{
	struct hello hello;

	say_own(&hello, node, iface);
	hello.validity_ns = 0;
	return write_what_fits(&hello, iface, bytes);
}

/* A priority can wait for the next HELLO, since no node stands down in a hurry. */
void node_trigger_hello(struct mesh_node *node, struct mesh_iface *iface, uint64_t now)
{
	const uint64_t earliest = iface->sent_at + node->settings.interval_ns / MIN_INTERVAL_PART;
	uint64_t digest = 0;
	struct hello hello;

	compose(&hello, node, iface, now);
	for (size_t i = 0; i < hello.count; i++) {
		hello.addresses[i].value[NEIGHBOUR_PRIORITY] = NO_VALUE;
		if (hello.addresses[i].value[LINK_STATUS] != LOST)
			digest += hash_bytes(0, &hello.addresses[i], sizeof(*hello.addresses));
	}
	if (digest != iface->digest) {
		const uint64_t soon = now + jitter(node, TRIGGER_JITTER_PART);

		iface->due_at = MIN(iface->due_at, MAX(earliest, soon));
	}
	iface->digest = digest;
}
