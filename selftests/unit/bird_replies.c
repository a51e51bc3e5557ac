// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The reading of BIRD's replies. */
#include "harness/lab.h"

#include "routing/bird_queries.h"
#include "routing/foreign.h"
#include "routing/spf.h"

static enum reply_state feed(struct bird_replies *replies, enum bird_topic topic, const char *reply)
{
	AUTO_FREE char *copy = text_copy(reply);
	enum reply_state state = REPLY_CONTINUES;

	for (char *rest = copy; rest && state == REPLY_CONTINUES;)
		state = bird_read_line(replies, topic, strsep(&rest, "\n"));
	return state;
}

TEST(bird_replies, adverts, SANITIZED)
{
	CLEANUP(bird_replies_free) struct bird_replies replies = {};

	CHECK_EQUAL(
		feed(&replies, ASK_THIRD_PARTY_ROUTES,
		     "1007-Table master4:\n 10.3.0.0/24   unicast [bgp1 08:06:54.981 from 10.1.0.2] * (100) [i]\n"
		     " \tvia 10.2.0.5 on e0 onlink\n"
		     "               unicast [bgp2 2026-01-02 08:06:54 from 10.1.0.4] (100) [i]\n \tvia 10.2.0.6 on e0 onlink\n"
		     " 10.5.0.0/24   unreachable [bgp1 08:06:54.981 from 10.1.0.2] * (100) [i]\n"
		     " 10.4.0.0/16   unicast [bgp1 08:06:54.981] ! (100) [i]\n \tvia 10.1.0.3 on e0\n0000 "),
		REPLY_DONE);

	const char *read = "";

	vec_each(advert, &replies.view.routes.adverts)
		read = text("%s%s/%u %s %s %d, ", read, v4_text(advert->dest).s, advert->bits,
			    v4_text(advert->advertiser).s, v4_text(advert->gateway).s,
			    advert->selected);
	CHECK_TEXT(read, "10.3.0.0/24 10.1.0.2 10.2.0.5 1, 10.3.0.0/24 10.1.0.4 10.2.0.6 0, "
			 "10.5.0.0/24 10.1.0.2 0.0.0.0 1, 10.4.0.0/16 10.1.0.3 10.1.0.3 1, ");
	CHECK_EQUAL(feed(&replies, ASK_SELECTED_ROUTES, "9001 syntax error"), REPLY_REFUSED);
	CHECK_EQUAL(feed(&replies, ASK_SELECTED_ROUTES, "8004 Stopped due to reconfiguration"),
		    REPLY_INTERRUPTED);
	CHECK_EQUAL(feed(&replies, ASK_SELECTED_ROUTES, "hello"), REPLY_UNEXPECTED);
}

TEST(bird_replies, a_protocol_counts_through_a_graceful_restart, SANITIZED)
{
	CLEANUP(bird_replies_free) struct bird_replies replies = {};

	feed(&replies, ASK_PROTOCOLS,
	     "1002-bgp1 BGP --- start 08:06 Active\n1006-  Channel ipv4\n     Table: one\n"
	     "1002-kernel1 Kernel one up 08:06\n1006-  Channel ipv4\n     Table: one\n"
	     "1002-kernel2 Kernel two down 08:06\n1006-  Channel ipv4\n     Table: two\n"
	     "1002-kernel3 Kernel six up 08:06\n1006-  Channel ipv6\n     Table: six\n0000 ");
	CHECK(replies.protocols.has_bgp);
	REQUIRE(replies.protocols.tables.count == 1);
	CHECK_TEXT(replies.protocols.tables.at[0], "one");
}

/* Router 2.2.2.2 is our neighbour on 10.1.0.0/24. `more` goes into its part of the listing. */
static const struct graph *read_area(struct bird_replies *replies, const char *more)
{
	feed(replies, ASK_OSPF_NEIGHBOURS,
	     "1013-ospf1:\n 2.2.2.2\t  1\tFull/DR\t3.1\te0\t10.1.0.1\n0000 ");
	feed(replies, ASK_OSPF_STATE,
	     text("1016-\n area 0.0.0.0\n \trouter 1.1.1.1\n \t\tdistance 0\n \t\tnetwork 10.1.0.0/24 metric 10\n"
		  " \trouter 2.2.2.2\n \t\tnetwork 10.1.0.0/24 metric 10\n%s"
		  " \tnetwork 10.1.0.0/24\n \t\tdr 2.2.2.2\n \t\trouter 1.1.1.1\n \t\trouter 2.2.2.2\n0000 ",
		  more));
	REQUIRE(replies->view.areas.count == 1);
	return replies->view.areas.at;
}

TEST(bird_replies, what_says_that_networks_share_a_link, SANITIZED)
{
	static const struct {
		const char *kind, *rest;
		bool shared;
	} rows[] = { { "external", "tag 0015dda8", true },
		     { "external", "tag 0015dda7", false },
		     { "external", "tag 0015e190", false },
		     { "nssa-ext", "via 10.1.0.1 tag 0015dda8", true },
		     { "external", "via 10.9.0.1 tag 0015dda8", false } };

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		CLEANUP(bird_replies_free) struct bird_replies replies = {};
		const char *tags = "";
		foreign_list found = {};

		CONTEXT("%s %s", rows[i].kind, rows[i].rest);
		for (int n = 1; n <= 2; n++)
			tags = text("%s \t\t%s 10.%d.0.0/24 metric2 10000 %s\n", tags, rows[i].kind,
				    n, rows[i].rest);
		foreign_networks(read_area(&replies, tags), &found);
		CHECK_EQUAL(found.count, rows[i].shared);
		vec_each(foreign, &found)
			CHECK_TEXT(v4_text(foreign->helper).s, "10.1.0.1");
		vec_free(&found);
	}
}

TEST(bird_replies, an_edge_needs_both_ends, SANITIZED)
{
	static const char *const rows[][2] = {
		{ "router 3.3.3.3 metric 1", "router 2.2.2.2 metric 1" },
		{ "network 10.7.0.0/24 metric 1", "network 10.7.0.0/24 metric 1" },
		{ "router 3.3.3.3 metric 1", "stubnet 10.7.0.0/24 metric 1" },
		{ "network 10.7.0.0/24 metric 1", "stubnet 10.7.0.0/24 metric 1" },
		{ "stubnet 10.7.0.0/24 metric 1", "network 10.7.0.0/24 metric 1" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		CLEANUP(bird_replies_free) struct bird_replies replies = {};
		const struct graph *area = read_area(
			&replies,
			text(" \t\t%s\n \trouter 3.3.3.3\n \t\t%s\n \tnetwork 10.7.0.0/24\n \t\trouter 2.2.2.2\n \t\trouter 3.3.3.3\n",
			     rows[i][0], rows[i][1]));
		AUTO_FREE struct spf_path *paths =
			shortest_paths(area, &(struct start){ area->root, 0 }, 1);

		CONTEXT("%s, and %s", rows[i][0], rows[i][1]);
		CHECK_EQUAL(paths[graph_find_router(area, 0x03030303)].distance,
			    i < 2 ? 11 : UNREACHABLE);
	}
}

TEST(bird_replies, no_command_is_too_long_for_bird, SANITIZED)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	CLEANUP(bird_filters_free) struct bird_filters filters = {};
	CLEANUP(queries_free) query_list queries = {};
	char any[] = "*", *name = any;
	const text_list names = { &name, 1, 1 };
	const char *all = "";

	for (uint32_t i = 0; i < 256; i++) {
		const __be32 local = bpf_htonl(0xc0a800c8 + (i << 8));

		vec_push(&snapshot.addresses,
			 (struct address){ i + 2, fg_addr_v4(local), prefix_v4(local, 25) });
	}
	bird_filters_make(&filters, &(struct plan){ .snapshot = &snapshot }, &names);
	queries_on_routes(&queries, &(struct bird_protocols){ .tables = names, .has_bgp = true },
			  &filters);
	vec_each(query, &queries) {
		CHECK_RANGE(strlen(query->command), 1, 4000);
		if (query->topic == ASK_ROUTES_TO_RECEIVER)
			all = text("%s%s", all, query->command);
	}
	vec_each(address, &snapshot.addresses)
		CHECK(strstr(all, addr_text(&address->local).s));
}
