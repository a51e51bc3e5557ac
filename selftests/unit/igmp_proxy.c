// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The proxy as a host on its ingresses, by a set clock. */
#include "harness/proxy_rig.h"

#define RULE "multicast 239.0.0.0/8,232.0.0.0/8,ff15::/16 from wan to lan,kids"
#define G "239.1.1.1"
#define S1 "198.51.100.1"
#define S2 "198.51.100.2"
#define TV "10.0.2.11"
#define KID "10.0.3.11"
#define PROVIDER "10.0.1.1"
#define TWICE(message) message "\n" message "\n"

static const char *after(const char *link, const char *host, const char *message)
{
	proxy_hears(link, host, message);
	proxy_wait(1.1);
	return proxy_sent("wan");
}

TEST(igmp_proxy, each_change_is_reported_at_once_and_repeated)
{
	proxy_begin(RULE);
	proxy_hears("lan", TV, "ALLOW " G " " S1);
	CHECK_TEXT(proxy_sent("wan"), "ALLOW " G " " S1 "\n");
	/* RFC 3376, 5.1: it is merged with what has yet to be repeated. */
	CHECK_TEXT(after("lan", TV, "TO_IN " G " " S2),
		   TWICE("ALLOW " G " " S2 "; BLOCK " G " " S1));
	CHECK_TEXT(after("kids", KID, "TO_EX " G " " S1 "," S2), TWICE("TO_EX " G " " S1));
	CHECK_TEXT(after("kids", KID, "IS_EX " G " " S1 "," S2), "");
	CHECK_TEXT(after("lan", TV, "TO_IN " G), TWICE("BLOCK " G " " S2));
	CHECK_TEXT(after("kids", KID, "TO_IN " G), TWICE("TO_IN " G));
	CHECK_TEXT(after("lan", "fe80::11", "report2 ff15::1"), TWICE("TO_EX ff15::1"));
}

static const char *after_kernels(const char *message)
{
	proxy_hears_kernel("wan", "10.0.1.5", message);
	proxy_wait(1.1);
	return proxy_sent("wan");
}

TEST(igmp_proxy, it_and_the_kernel_end_none_of_each_others_joins)
{
	proxy_begin(RULE);
	CHECK_TEXT(after_kernels("TO_EX " G), "");
	CHECK_TEXT(after("lan", TV, "ALLOW " G " " S1), TWICE("TO_EX " G));
	CHECK_TEXT(after_kernels("IS_EX " G), "");
	CHECK_TEXT(after_kernels("TO_IN " G), TWICE("TO_IN " G " " S1));
	CHECK_TEXT(after_kernels("ALLOW " G " " S1 "," S2), TWICE("TO_IN " G " " S1 "," S2));
	CHECK_TEXT(after("lan", TV, "BLOCK " G " " S1), "");

	/* A join that the kernel has not renewed holds nothing back. */
	proxy_wait(300);
	after("lan", TV, "TO_EX " G);
	CHECK_TEXT(after("lan", TV, "TO_IN " G), TWICE("TO_IN " G));

	after("lan", TV, "TO_EX " G "; TO_EX 239.1.1.2");
	after_kernels("report2 " G);
	proxy_end();
	CHECK_TEXT(proxy_sent("wan"), "TO_IN 239.1.1.2\n");
}

TEST(igmp_proxy, queries_are_answered)
{
	proxy_begin(RULE);
	after("lan", TV, "TO_EX " G " " S1);
	after("lan", "fe80::11", "ALLOW ff15::1 2001:db8::1");
	CHECK_TEXT(after("wan", PROVIDER, "query3"), "IS_EX " G " " S1 "\n");
	CHECK_TEXT(after("wan", "fe80::1", "query3"), "IS_IN ff15::1 2001:db8::1\n");
	CHECK_TEXT(after("wan", "0.0.0.0", "query3 " G), "IS_EX " G " " S1 "\n");
	CHECK_TEXT(after("wan", PROVIDER, "query3 " G " " S1 "," S2), "IS_IN " G " " S2 "\n");
	CHECK_TEXT(after("wan", PROVIDER, "query3 " G " " S1), "");
	CHECK_TEXT(after("wan", PROVIDER, "query3 239.1.1.2"), "");
	CHECK_TEXT(after("wan", "0.0.0.0", "query2 " G), "IS_EX " G " " S1 "\n");
}

TEST(igmp_proxy, it_reports_unasked_where_there_is_no_querier)
{
	proxy_begin(RULE);
	after("lan", TV, "TO_EX " G);
	proxy_wait(120);
	CHECK_TEXT(proxy_sent("wan"), TWICE("IS_EX " G));
}

TEST(igmp_proxy, it_speaks_the_queriers_version)
{
	proxy_begin(RULE);
	after("lan", TV, "ALLOW " G " " S1);
	CHECK_TEXT(after("wan", PROVIDER, "query2"), TWICE("report2 " G) "report2 " G "\n");
	CHECK_TEXT(after("lan", "fe80::11", "TO_EX ff15::1"), TWICE("TO_EX ff15::1"));
	CHECK_HAS(after("wan", "fe80::1", "query2"), "report2 ff15::1\n");
	CHECK_TEXT(after("lan", "fe80::11", "TO_IN ff15::1"), TWICE("leave ff15::1"));
	proxy_restart();
	proxy_wait(3);
	CHECK_TEXT(proxy_sent("wan"), TWICE("report2 " G));
	CHECK_TEXT(after("lan", TV, "TO_IN " G), TWICE("leave " G));
	after("wan", PROVIDER, "query1");
	CHECK_TEXT(after("lan", TV, "TO_EX " G), TWICE("report1 " G));
	CHECK_TEXT(after("lan", TV, "TO_IN " G), "");
	proxy_wait(260);
	CHECK_TEXT(after("lan", TV, "TO_EX " G), TWICE("TO_EX " G));
}

TEST(igmp_proxy, it_tries_version_2_while_it_has_neither_a_querier_nor_a_stream)
{
	proxy_begin(RULE);
	after("lan", TV, "TO_EX " G "; ALLOW 239.1.1.2 " S1);
	proxy_misses_streams();
	proxy_wait(1);
	CHECK_TEXT(proxy_sent("wan"), "");
	proxy_misses_streams();
	proxy_wait(5);
	proxy_misses_streams();
	CHECK_TEXT(proxy_sent("wan"), TWICE("report2 " G "\nTO_EX " G));
	CHECK_TEXT(after("lan", TV, "TO_IN " G), TWICE("leave " G "\nTO_IN " G));
	after("wan", PROVIDER, "query3");
	after("lan", TV, "TO_EX " G);
	proxy_wait(5);
	proxy_misses_streams();
	CHECK_TEXT(proxy_sent("wan"), "");
}

TEST(igmp_proxy, a_join_for_any_source_spoils_no_source_specific_one)
{
	proxy_begin(RULE);
	CHECK_TEXT(after("kids", KID, "report2 232.1.1.1"), TWICE("TO_EX 232.1.1.1"));
	CHECK_TEXT(after("lan", TV, "ALLOW 232.1.1.1 " S1), TWICE("TO_IN 232.1.1.1 " S1));
}

TEST(igmp_proxy, long_lists_are_split)
{
	proxy_begin(RULE);
	for (int host = 0; host < 8; host++) {
		const char *sources = text("10.9.%d.1", host);

		for (int i = 2; i <= 60; i++)
			sources = text("%s,10.9.%d.%d", sources, host, i);
		after("lan", text("10.0.2.%d", 20 + host), text("ALLOW " G " %s", sources));
	}

	const char *answer = after("wan", PROVIDER, "query3");

	CHECK_HAS(answer, "IS_IN " G " 10.9.0.1,");
	CHECK_HAS(answer, ",10.9.6.5\nIS_IN " G " 10.9.6.6,");
	CHECK_HAS(answer, ",10.9.7.60\n");
}

TEST(igmp_proxy, it_follows_the_rules)
{
	proxy_begin("multicast 239.0.0.0/8 from wan to lan");
	after("lan", TV, "TO_EX " G "; TO_EX 239.2.2.2");
	proxy_sent("lan");
	proxy_reload("multicast 239.1.0.0/16 from wan to lan");
	CHECK_TEXT(proxy_sent("wan"), "TO_IN 239.2.2.2\n");
	CHECK_TEXT(proxy_sent("lan"), "query3\n");
	CHECK_EQUAL(proxy_entries(), 1);
	proxy_wait(2);
	proxy_sent("wan");
	proxy_reload("multicast 239.1.0.0/16 from kids to lan");
	CHECK_TEXT(proxy_sent("wan"), "TO_IN " G "\n");
	CHECK_TEXT(proxy_sent("kids"), "TO_EX " G "\n");
	CHECK(proxy_forwards("lan", S1, G, NULL));
	proxy_sent("lan");
	proxy_end();
	CHECK_TEXT(proxy_sent("kids"), "TO_IN " G "\n");
	CHECK_TEXT(proxy_sent("lan"), "termination\n");
	CHECK_EQUAL(proxy_entries(), 0);
}

TEST(igmp_proxy, between_joins_on_the_other_links)
{
	proxy_begin("multicast 239.0.0.0/8 between wan,lan,kids");
	proxy_hears("lan", TV, "ALLOW " G " " S1);
	proxy_wait(2);
	CHECK(!strstr(proxy_sent("lan"), G));
	proxy_sent("wan");
	proxy_sent("kids");
	proxy_hears("kids", KID, "ALLOW " G " " S2);
	CHECK_TEXT(proxy_sent("lan"), "ALLOW " G " " S2 "\n");
	CHECK_TEXT(proxy_sent("wan"), "ALLOW " G " " S2 "\n");
	CHECK_TEXT(proxy_sent("kids"), "");
}

TEST(igmp_proxy, another_router_fetches_for_itself_where_it_can)
{
	proxy_begin("multicast 239.0.0.0/8 between wan,lan,kids");
	proxy_hears("lan", "10.0.2.6", "advertisement 6");
	proxy_hears("wan", "10.0.1.6", "advertisement 6");
	proxy_hears("lan", "10.0.2.6", "TO_EX " G);
	CHECK(proxy_forwards("lan", S1, G, NULL));
	CHECK_HAS(proxy_sent("kids"), "TO_EX " G);
	CHECK(!strstr(proxy_sent("wan"), G));
	proxy_hears("kids", "10.0.3.6", "advertisement 6");
	proxy_wait(1);
	CHECK_EQUAL(proxy_entries(), 0);
}

#define SOURCES 4
#define HOSTS 4

/* A filter as the sources that it takes, with one more bit for all others. */
#define ALL ((2U << SOURCES) - 1)
#define EXCLUDES(filter) ((filter) >> SOURCES)

static const char *listed(unsigned int bits)
{
	const char *list = "";

	for (int i = 0; i < SOURCES; i++)
		if (bits >> i & 1)
			list = text("%s%c10.9.0.%d", list, *list ? ',' : ' ', i + 1);
	return list;
}

static const char *whole_state(const char *prefix, unsigned int filter)
{
	return EXCLUDES(filter) ? text("%s_EX " G "%s", prefix, listed(~filter))
				: text("%s_IN " G "%s", prefix, listed(filter));
}

/* What an upstream router that tracks us makes of our reports. */
static unsigned int follow_reports(unsigned int filter, const char *reports)
{
	for (; *reports; reports += strcspn(reports, ";\n") + 1) {
		const char *record = text("%.*s", (int)strcspn(reports, ";\n"), reports);
		unsigned int bits = 0;

		for (int i = 0; i < SOURCES; i++)
			bits |= !!strstr(record, text("10.9.0.%d", i + 1)) << i;
		if (strstr(record, "_EX"))
			filter = ALL & ~bits;
		else if (strstr(record, "_IN"))
			filter = bits;
		else
			filter = strstr(record, "ALLOW") ? filter | bits : filter & ~bits;
	}
	return filter;
}

static void change_a_host(unsigned int *filters)
{
	const int host = (int)random_below(HOSTS);
	const unsigned int old = filters[host], new = random_below(3) ? random_below(ALL + 1) : 0;

	filters[host] = new;
	proxy_hears(host % 2 ? "kids" : "lan", text("10.0.9.%d", 20 + host),
		    EXCLUDES(old) != EXCLUDES(new) ? whole_state("TO", new)
						   : text("ALLOW " G "%s; BLOCK " G "%s",
							  listed(new & ~old), listed(old & ~new)));
}

TEST(igmp_proxy, links_and_upstream_follow_random_hosts)
{
	unsigned int filters[HOSTS] = {}, upstream = 0;

	random_seed(3376);
	proxy_begin(RULE);
	for (int step = 0; step < 3000; step++) {
		CONTEXT("step %d", step);
		change_a_host(filters);
		proxy_wait(random_below(4) ? 0.3 : random_below(100));
		for (int host = 0; host < HOSTS && step % 2; host++)
			proxy_hears(host % 2 ? "kids" : "lan", text("10.0.9.%d", 20 + host),
				    whole_state("IS", filters[host]));
		for (int i = 0; i <= SOURCES; i++) {
			const char *source = text("10.9.0.%d", i + 1);

			CHECK_EQUAL(proxy_forwards("lan", source, G, NULL),
				    (filters[0] | filters[2]) >> i & 1);
			CHECK_EQUAL(proxy_forwards("kids", source, G, NULL),
				    (filters[1] | filters[3]) >> i & 1);
		}
		upstream = follow_reports(upstream, proxy_sent("wan"));
		REQUIRE(CHECK_EQUAL(upstream, filters[0] | filters[1] | filters[2] | filters[3]));
	}
}
