// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "mesh/election.h"

#define NOBODY SIZE_MAX

bool outranks(const struct rank *a, const struct rank *b)
{
	if (a->priority != b->priority)
		return a->priority > b->priority;
	return addr_compare(&a->id, &b->id) > 0;
}

void node_set_add(struct node_set *set, size_t node)
{
	set->word[node / 64] |= 1ULL << node % 64;
}

static bool node_set_has(const struct node_set *set, size_t node)
{
	return set->word[node / 64] >> node % 64 & 1;
}

/* The nodes that a flood reaches from `root`, if only those that outrank this node pass it on. */
static struct node_set reached_from(const struct neighbourhood *hood, size_t root, size_t left_out)
{
	size_t queue[NEIGHBOURHOOD_NODES] = { root }, queued = 1;
	struct node_set reached = {};

	node_set_add(&reached, root);
	for (size_t next = 0; next < queued; next++) {
		for (size_t i = 0; i < ARRAY_SIZE(reached.word); i++) {
			uint64_t fresh = hood->reaches[queue[next]].word[i] & ~reached.word[i];

			reached.word[i] |= fresh;
			for (; fresh; fresh &= fresh - 1) {
				const size_t node = 64 * i + __builtin_ctzll(fresh);

				if (node != left_out && outranks(&hood->ranks[node], &hood->own))
					queue[queued++] = node;
			}
		}
	}
	return reached;
}

static struct election elect_without(const struct neighbourhood *hood, size_t left_out)
{
	size_t highest = NOBODY;

	if (hood->neighbours - (left_out < hood->neighbours) < 2)
		return (struct election){ .reason = FG_REASON_ONE_NEIGHBOUR };
	for (size_t i = 0; i < hood->neighbours; i++)
		if (i != left_out &&
		    (highest == NOBODY || outranks(&hood->ranks[i], &hood->ranks[highest])))
			highest = i;
	/*
	 * The RFC asks this of the two-hop nodes too. But then the search would start from a lower
	 * node, which may itself stand down for this one.
	 */
	if (!outranks(&hood->ranks[highest], &hood->own))
		return (struct election){ .reason = FG_REASON_HIGHEST_RANK };

	const struct node_set reached = reached_from(hood, highest, left_out);

	for (size_t i = 0; i < hood->neighbours; i++)
		if (i != left_out && !node_set_has(&reached, i))
			return (struct election){ FG_REASON_JOINS_NEIGHBOURS, hood->ranks[i].id };
	return (struct election){ .reason = FG_REASON_COVERED };
}

struct election elect(const struct neighbourhood *hood, unsigned int coverage)
{
	if (!hood->neighbours)
		return (struct election){ .reason = FG_REASON_NO_NEIGHBOURS };

	const struct election single = elect_without(hood, NOBODY);

	if (coverage < 2 || single.reason != FG_REASON_COVERED)
		return single;
	for (size_t i = 0; i < hood->count; i++)
		if (outranks(&hood->ranks[i], &hood->own) &&
		    fg_reason_relays(elect_without(hood, i).reason))
			return (struct election){ FG_REASON_SECOND_COVER, hood->ranks[i].id };
	return single;
}
