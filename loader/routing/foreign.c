// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/foreign.h"

struct search {
	const struct graph *graph;
	foreign_list *found;
	bool *seen; /* for each prefix */
};

static uint32_t prefix_vertex(const struct graph *graph, uint32_t network)
{
	return graph_find(graph, VERTEX_PREFIX, &graph->vertices.at[network].prefix);
}

static uint32_t transit_network(const struct graph *graph, uint32_t router, uint32_t prefix)
{
	graph_each_edge(edge, graph, router)
		if (graph->vertices.at[edge->to].kind == VERTEX_NETWORK &&
		    prefix_vertex(graph, edge->to) == prefix)
			return edge->to;
	return NO_VERTEX;
}

static void add_tagged(struct search *search, const struct tag *known, struct foreign_network found)
{
	const struct graph *graph = search->graph;
	const struct tag *tag = known;

	while (tag > graph->tags.at && tag[-1].router == known->router)
		tag--;
	for (; tag <= vec_last(&graph->tags) && tag->router == known->router; tag++) {
		if (tag->link != known->link || search->seen[tag->prefix])
			continue;
		search->seen[tag->prefix] = true;
		found.prefix = tag->prefix;
		found.network = transit_network(graph, tag->router, tag->prefix);
		found.router = tag->router;
		vec_push(search->found, found);
	}
}

/* Only a transit network leads on: the helper before has to know the next one as its neighbour. */
static void add_beyond(struct search *search, struct foreign_network known)
{
	if (known.network == NO_VERTEX)
		return;
	graph_each_edge(member, search->graph, known.network) {
		const struct tag *tag = graph_find_tag(search->graph, member->to, known.prefix);
		const __be32 helper = known.helper ?: member->address;

		if (tag && helper && member->to != search->graph->root)
			add_tagged(search, tag,
				   (struct foreign_network){ .cost = known.cost,
							     .helpers = known.helpers + 1,
							     .helper = helper });
	}
}

static void search_link(const struct graph *graph, const struct edge *own, foreign_list *found)
{
	AUTO_FREE bool *seen = allocate(graph->vertices.count * sizeof(*seen));
	struct search search = { graph, found, seen };
	const size_t first = found->count;

	graph_each_edge(edge, graph, graph->root)
		if (graph->vertices.at[edge->to].kind == VERTEX_NETWORK)
			seen[prefix_vertex(graph, edge->to)] = true;
	add_beyond(&search, (struct foreign_network){ .prefix = prefix_vertex(graph, own->to),
						      .network = own->to,
						      .cost = own->cost });
	for (size_t i = first; i < found->count; i++)
		add_beyond(&search, found->at[i]);
}

static int foreign_compare(const void *a, const void *b)
{
	const struct foreign_network *x = a, *y = b;

	return COMPARE(x->helpers, y->helpers) ?: COMPARE(x->prefix, y->prefix) ?: COMPARE(x->helper, y->helper);
}

void foreign_networks(const struct graph *graph, foreign_list *found)
{
	graph_each_edge(edge, graph, graph->root)
		if (graph->vertices.at[edge->to].kind == VERTEX_NETWORK)
			search_link(graph, edge, found);
	vec_sort(found, foreign_compare);
}
