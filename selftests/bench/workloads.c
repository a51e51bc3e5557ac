// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The rows of the benchmark. */
#include "bench/bench.h"

#define GROUP "239.2.3.1"
#define ALL "10.255.255.255"
#define ONES "255.255.255.255"
#define SUBNETS "subnets 10.0.0.0/8 udp 9 between in,out*"
#define FLOOD "flood " GROUP ",ff05::100 between in,out*"
#define RELAY "relay udp 9 between in,out*"
/* Without -n, it calls syslog() for every packet. */
#define BCRELAY "bcrelay -n -i in -o $(echo $outs | tr \" \" \"|\")"
/* With a window of IP IDs, it need not hash each packet. */
#define NRLSMF "nrlsmf instance $$ window on push in,$(echo $outs | tr \" \" ,)"
#define UDP_RELAY "udpbroadcastrelay --id 1 --port 9 --dev in $(printf \" --dev %s\" $outs)"
/* fwd sends the packet itself, which saves a clone. */
#define DUP "dup to out0 dup to out1 dup to out2 fwd to out3"
#define MULTICAST "multicast 239.0.0.0/8,ff05::/16 from in to out*"
/* The first of many, which differ in their last 16 bits. */
#define GROUPS "239.3.0.0"

/* clang-format off */
const struct workload workloads[] = {
	{ "bare XDP",			BARE_FANOUT,	1,  NULL, ALL },
	{ "directed",			FLOODGATE,	1,  "directed udp 9 from in to out0", "10.0.2.255" },
	{ "bc_forwarding",		BC_FORWARDING,	1,  NULL, "10.0.2.255" },
	{ "bc_forwarding, tc sinks",	BC_FORWARDING,	1,  NULL, "10.0.2.255", 0, TC_SINKS },
	{ "flood",			FLOODGATE,	1,  FLOOD, GROUP },
	{ "relay",			FLOODGATE,	1,  RELAY, ONES },
	{ "bcrelay",			USER_SPACE,	1,  BCRELAY, ONES, 0, TC_SINKS },
	{ "directing ARP",		FLOODGATE,	1,  "arp router on in", "10.0.1.7", 0, ARP_REQUESTS },

	{ "bare XDP",			BARE_FANOUT,	4,  NULL, ALL, 0, IN_QUICK_RUN | FOR_MULTICAST },
	{ "subnets, dedup off",		FLOODGATE,	4,  SUBNETS " dedup off", ALL, 0, IN_QUICK_RUN | TIMED_INSIDE },
	{ "subnets",			FLOODGATE,	4,  SUBNETS, ALL },
	{ "flood",			FLOODGATE,	4,  FLOOD, GROUP, 0, IN_QUICK_RUN | TIMED_INSIDE },
	{ "flood, IPv6",		FLOODGATE,	4,  FLOOD, "ff05::100" },
	{ "flood, IPv6, fpi draft",	FLOODGATE,	4,  "set fpi draft\n" FLOOD, "ff05::100" },
	{ "flood, two CPUs",		FLOODGATE,	4,  FLOOD, GROUP, 0, ON_TWO_CPUS },
	{ "flood, dropping duplicates",	FLOODGATE,	4,  FLOOD, GROUP, 0, ALL_DUPLICATES },
	{ "relay",			FLOODGATE,	4,  RELAY, ONES, 0, IN_QUICK_RUN | TIMED_INSIDE },
	{ "relay, 1000 rules",		FLOODGATE,	4,  RELAY, ONES, 0, WITH_1000_RULES },
	{ "relay, tc",			FLOODGATE,	4,  "set hook tc\n" RELAY, ONES, 0, TIMED_INSIDE },
	{ "relay, tc, tc sinks",	FLOODGATE,	4,  "set hook tc\n" RELAY, ONES, 0, TC_SINKS },
	{ "nftables dup",		NFTABLES,	4,  DUP, GROUP, 0, IN_QUICK_RUN },
	{ "nftables dup, tc sinks",	NFTABLES,	4,  DUP, GROUP, 0, TC_SINKS },
	{ "bcrelay",			USER_SPACE,	4,  BCRELAY, ONES, 0, TC_SINKS | IN_QUICK_RUN },
	{ "nrlsmf",			USER_SPACE,	4,  NRLSMF, GROUP, 0, TC_SINKS | RISING_IP_ID },
	{ "udpbroadcastrelay",		USER_SPACE,	4,  UDP_RELAY, ONES, 0, TC_SINKS },

	{ "bare XDP",			BARE_FANOUT,	4,  NULL, ALL, 0, BATCHED },
	{ "subnets, dedup off",		FLOODGATE,	4,  SUBNETS " dedup off", ALL, 0, BATCHED },
	{ "flood",			FLOODGATE,	4,  FLOOD, GROUP, 0, BATCHED },
	{ "relay",			FLOODGATE,	4,  RELAY, ONES, 0, BATCHED },

	{ "bare XDP",			BARE_FANOUT,	4,  NULL, ALL, 1514 },
	{ "flood",			FLOODGATE,	4,  FLOOD, GROUP, 1514 },
	{ "flood, IPv6, fpi draft",	FLOODGATE,	4,  "set fpi draft\n" FLOOD, "ff05::100", 1514 },

	{ "bare XDP",			BARE_FANOUT,	16, NULL, ALL },
	{ "flood",			FLOODGATE,	16, FLOOD, GROUP },
	{ "relay",			FLOODGATE,	16, RELAY, ONES },

	{ "multicast",			FLOODGATE_DAEMON, 4, MULTICAST, GROUP, 0, FOR_MULTICAST },
	{ "multicast, IPv6",		FLOODGATE_DAEMON, 4, MULTICAST, "ff05::100", 0, FOR_MULTICAST },
	{ "multicast, tc",		FLOODGATE_DAEMON, 4, "set hook tc\n" MULTICAST, GROUP, 0, FOR_MULTICAST },
	{ "multicast, tc, tc sinks",	FLOODGATE_DAEMON, 4, "set hook tc\n" MULTICAST, GROUP, 0, FOR_MULTICAST | TC_SINKS },
	{ "smcroute",			SMCROUTE,	  4, NULL, GROUP, 0, FOR_MULTICAST },
	{ "smcroute, tc sinks",		SMCROUTE,	  4, NULL, GROUP, 0, FOR_MULTICAST | TC_SINKS },

	{ "bare XDP",			BARE_FANOUT,	  4, NULL, ALL, VIDEO_FRAME, FOR_MULTICAST },
	{ "multicast",			FLOODGATE_DAEMON, 4, MULTICAST, GROUP, VIDEO_FRAME, FOR_MULTICAST },
	{ "smcroute",			SMCROUTE,	  4, NULL, GROUP, VIDEO_FRAME, FOR_MULTICAST },
	{ "smcroute, tc sinks",		SMCROUTE,	  4, NULL, GROUP, VIDEO_FRAME, FOR_MULTICAST | TC_SINKS },

	{ "multicast, 1 of 10,000 groups",            FLOODGATE_DAEMON, 4, MULTICAST, GROUPS, 0,
	  FOR_MULTICAST | MANY_GROUPS | MANY_LINKS | MANY_SETS },
	{ "multicast, 10,000 groups, 4 of 250 links", FLOODGATE_DAEMON, 4, MULTICAST, GROUPS, 0,
	  FOR_MULTICAST | MANY_GROUPS | MANY_LINKS | ALL_FLOWING },
	{ "multicast, 10,000 groups, 4 links",        FLOODGATE_DAEMON, 4, MULTICAST, GROUPS, 0,
	  FOR_MULTICAST | MANY_GROUPS | ALL_FLOWING },
	{ "bare XDP",                                 BARE_FANOUT,      4, NULL, GROUPS, 0,
	  FOR_MULTICAST | SPREAD },
	{ "multicast, 10,000 groups",                 FLOODGATE_DAEMON, 4, MULTICAST, GROUPS, 0,
	  FOR_MULTICAST | SPREAD },
	{ "bare XDP",                                 BARE_FANOUT,      4, NULL, GROUPS, 0,
	  FOR_MULTICAST | SCATTERED },
	{ "multicast, 10,000 groups",                 FLOODGATE_DAEMON, 4, MULTICAST, GROUPS, 0,
	  FOR_MULTICAST | SCATTERED },
};
/* clang-format on */

const size_t workload_count = ARRAY_SIZE(workloads);

const char *workload_manner(const struct workload *workload)
{
	if (workload->quirks & BATCHED)
		return "batched";
	if ((workload->quirks & SPREAD) == SPREAD)
		return workload->quirks & DISTINCT_SETS ? "scattered" : "spread";
	return NULL;
}

const char *workload_path(const struct workload *workload)
{
	const char *size = workload->frame_size == VIDEO_FRAME ? "/video" : "/large";
	const char *manner = workload_manner(workload);

	return text("%s/%d%s%s", workload->name, workload->fanout, workload->frame_size ? size : "",
		    manner ? text("/%s", manner) : "");
}

bool workload_fills_table(const struct workload *workload)
{
	return workload->contender == FLOODGATE && !strstr(workload->setup, "dedup off") &&
	       !strstr(workload->setup, "directed") &&
	       !(workload->quirks & (ARP_REQUESTS | ALL_DUPLICATES));
}
