// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* RFC 1433, 4.3, and the reading of BIRD's replies. */
#include "harness/lab.h"

#include "routing/bird_replies.h"
#include "routing/spf.h"

#define ROUTERS 12
#define VERTICES (ROUTERS + 16)

/* A router's address on a network is 10.0.NETWORK.ROUTER+1. */
static __be32 address_of(uint32_t router, uint32_t network)
{
	return bpf_htonl(0x0a000001 + (network << 8) + router);
}

static void make_vertices(struct graph *graph)
{
	for (uint32_t i = 0; i < VERTICES; i++)
		vec_push(&graph->vertices, (struct vertex){ .is_network = i >= ROUTERS });
	graph->has_root = true;
}

static void connect_router(struct graph *graph, uint32_t router, uint32_t network, uint32_t cost,
			   uint32_t link)
{
	vec_push(&graph->edges, (struct edge){ router, network, cost, link, 0 });
	vec_push(&graph->edges,
		 (struct edge){ network, router, 0, 0, address_of(router, network) });
}

/*	0 -- A == 1 == B == 2 == C -- 3 -- D == 4 == E		== is one link	*/
TEST(spf, both_inheritance_rules)
{
	enum {
		A = ROUTERS,
		B,
		C,
		D,
		E
	};
	static const uint32_t attachments[][3] = { { 0, A, 0 }, { 1, A, 7 }, { 1, B, 7 },
						   { 2, B, 7 }, { 2, C, 7 }, { 3, C, 0 },
						   { 3, D, 0 }, { 4, D, 9 }, { 4, E, 9 } };
	CLEANUP(graph_free) struct graph graph = {};

	make_vertices(&graph);
	for (size_t i = 0; i < ARRAY_SIZE(attachments); i++)
		connect_router(&graph, attachments[i][0], attachments[i][1], 10, attachments[i][2]);

	AUTO_FREE struct way *ways = shortest_ways(&graph);

	CHECK(ways[A].direct && !ways[A].helper && ways[A].distance == 10);
	CHECK(ways[B].direct && ways[B].helper == address_of(1, A) && ways[B].distance == 10);
	CHECK(ways[C].direct && ways[C].helper == address_of(1, A) && ways[C].distance == 10);
	for (int behind = D; behind <= E; behind++) {
		CHECK(!ways[behind].direct && ways[behind].next_hop == address_of(3, C));
		CHECK(ways[behind].helper == address_of(1, A) && ways[behind].distance == 20);
	}
	CHECK(ways[E + 1].distance == UNREACHABLE);
}

/* Bellman and Ford's way, so that it shares no mistake with the one under test. */
static void plain_distances(const struct graph *graph, uint64_t *distances)
{
	for (int i = 0; i < VERTICES; i++)
		distances[i] = i ? UNREACHABLE : 0;
	for (int round = 0; round < VERTICES; round++)
		vec_each(edge, &graph->edges)
			if (distances[edge->from] != UNREACHABLE &&
			    distances[edge->from] + edge->cost < distances[edge->to])
				distances[edge->to] = distances[edge->from] + edge->cost;
}

TEST(spf, random_graphs_against_plain_shortest_paths)
{
	unsigned int shorter = 0;

	for (uint64_t seed = 1; seed <= 1000; seed++) {
		CLEANUP(graph_free) struct graph graph = {};
		const bool shared = seed % 2;
		uint64_t plain[VERTICES];

		random_seed(seed);
		make_vertices(&graph);
		for (uint32_t router = 0; router < ROUTERS; router++) {
			for (uint32_t network = ROUTERS; network < VERTICES; network++) {
				const uint32_t cost = 1 + random_below(20),
					       link = shared ? random_below(3) : 0;

				if (!random_below(5))
					connect_router(&graph, router, network, cost, link);
			}
		}
		plain_distances(&graph, plain);

		AUTO_FREE struct way *ways = shortest_ways(&graph);

		for (int i = 0; i < VERTICES; i++) {
			CHECK(shared ? ways[i].distance <= plain[i]
				     : ways[i].distance == plain[i] && !ways[i].helper);
			CHECK((ways[i].distance == UNREACHABLE) == (plain[i] == UNREACHABLE));
			shorter += ways[i].distance < plain[i];
		}
	}
	CHECK(shorter > 1000);
}

static enum reply_state feed(struct bird_replies *replies, enum bird_question question,
			     const char *reply)
{
	AUTO_FREE char *copy = text_copy(reply);
	enum reply_state state = REPLY_GOES_ON;

	for (char *rest = copy; rest && state == REPLY_GOES_ON;)
		state = bird_read_line(replies, question, strsep(&rest, "\n"));
	return state;
}

TEST(bird_replies, routes)
{
	CLEANUP(bird_replies_free) struct bird_replies replies = {};

	CHECK_EQUAL(
		feed(&replies, ASK_ROUTES,
		     "1007-Table master4:\n 10.3.0.0/24          unicast [bgp1 08:06:54.981 from 10.1.0.2] * (100) [i]\n"
		     " \tvia 10.2.0.5 on e0 onlink\n1012-\tBGP.next_hop: 10.2.0.5\n"
		     "1007-10.4.0.0/16          unicast [bgp1 08:06:54.981] * (100) [i]\n \tvia 10.1.0.3 on e0\n0000 "),
		REPLY_DONE);
	REQUIRE(replies.view.adverts.count == 2);
	CHECK_TEXT(v4_text(replies.view.adverts.at[0].advertiser).s, "10.1.0.2");
	CHECK_TEXT(v4_text(replies.view.adverts.at[0].next_hop).s, "10.2.0.5");
	CHECK_TEXT(v4_text(replies.view.adverts.at[1].advertiser).s, "10.1.0.3");
	CHECK_EQUAL(replies.view.adverts.at[1].bits, 16);
	CHECK_EQUAL(feed(&replies, ASK_ROUTES, "9001 syntax error"), REPLY_REFUSED);
	CHECK_EQUAL(feed(&replies, ASK_ROUTES, "hello"), REPLY_STRANGE);
}

TEST(bird_replies, only_a_tag_in_the_range_is_a_link)
{
	for (uint32_t tag = FIRST_LINK_TAG - 1; tag <= FIRST_LINK_TAG; tag++) {
		CLEANUP(bird_replies_free) struct bird_replies replies = {};

		feed(&replies, ASK_OSPF_NEIGHBOURS,
		     "1013-ospf1:\n 2.2.2.2\t  1\tFull/DR\t3.1\te0\t10.1.0.1\n0000 ");
		feed(&replies, ASK_OSPF_STATE,
		     text("1016-\n area 0.0.0.0\n \trouter 1.1.1.1\n \t\tdistance 0\n \t\tnetwork 10.1.0.0/24 metric 10\n"
			  " \trouter 2.2.2.2\n \t\tnetwork 10.1.0.0/24 metric 10\n \t\tstubnet 10.2.0.0/24 metric 10\n"
			  " \t\texternal 10.1.0.0/24 metric2 10000 tag %08x\n \t\texternal 10.2.0.0/24 metric2 10000 tag %08x\n"
			  " \tnetwork 10.1.0.0/24\n \t\tdr 2.2.2.2\n \t\trouter 1.1.1.1\n \t\trouter 2.2.2.2\n0000 ",
			  tag, tag));
		REQUIRE(replies.view.areas.count == 1 &&
			replies.view.areas.at[0].vertices.count == 4);

		AUTO_FREE struct way *ways = shortest_ways(replies.view.areas.at);

		CHECK_EQUAL(ways[3].distance, tag == FIRST_LINK_TAG ? 10 : 20);
		CHECK_TEXT(v4_text(ways[3].helper).s,
			   tag == FIRST_LINK_TAG ? "10.1.0.1" : "0.0.0.0");
	}
}
