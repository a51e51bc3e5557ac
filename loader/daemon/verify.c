// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/verify.h"

#include <netinet/if_ether.h>
#include <netinet/ip_icmp.h>
#include <sys/param.h>
#include <unistd.h>

#include "util/frame.h"
#include "util/text.h"

#define ROUND_NS FG_SEC
#define MISSES_TO_FAIL 3
/* Rare enough for the helper's filter of 20 requests a minute (3.4). */
#define ASK_HELPER_NS (4 * FG_SEC)
#define ASK_HELPER_AT_LEAST_NS (60 * FG_SEC)
/* A published answer stands until a second request has gone unanswered. */
#define PUBLISHED_NS (3 * ASK_HELPER_NS)
#define LONG_SILENT_MISSES 3600
#define READS_AT_A_TIME 1024

void verifier_init(struct verifier *verifier, const struct instance *instance)
{
	*verifier = (struct verifier){ instance, .arp = -1, .icmp = -1, .id = getpid(),
				       .due_ns = NEVER };
}

void verifier_free(struct verifier *verifier)
{
	vec_free(&verifier->probes);
	cleanup_close(&verifier->arp);
	cleanup_close(&verifier->icmp);
}

static int verified_map(const struct verifier *verifier)
{
	return datapath_fd(&verifier->instance->datapath, "fg_verified");
}

static void publish(const struct verifier *verifier, const struct probe *probe)
{
	const struct fg_hop_key key = { 0, probe->hop.ifindex, probe->hop.addr };

	bpf_map_update_elem(verified_map(verifier), &key, &probe->verdict, BPF_ANY);
}

static void set_verdict(struct verifier *verifier, struct probe *probe, enum fg_verdict verdict)
{
	if (probe->verdict == verdict)
		return;
	if (verdict == FG_FAILED || probe->verdict == FG_FAILED)
		log_message(
			"the next hop %s %s", v4_text(probe->hop.addr).s,
			verdict == FG_FAILED
				? "does not answer on the link; its traffic goes through a router"
				: "answers again");
	probe->verdict = verdict;
	publish(verifier, probe);
	if (verdict == FG_FAILED)
		routes_flush_redirected();
	verifier->news = true;
}

/* A daemon that takes over from a killed one takes over its verdicts too. */
static struct probe new_probe(const struct verifier *verifier, struct hop hop)
{
	const struct neighbour *known =
		snapshot_neighbour(&verifier->instance->snapshot, hop.ifindex, hop.addr);
	const struct fg_hop_key key = { 0, hop.ifindex, hop.addr };
	struct probe probe = { .hop = hop, .verdict = FG_TESTING };

	bpf_map_lookup_elem(verified_map(verifier), &key, &probe.verdict);
	if (known && known->valid) {
		probe.mac = known->mac;
		probe.has_mac = true;
	}
	/* The kernel's own requests have gone unanswered, and its traffic is being lost. */
	if (known && known->failed) {
		probe.misses = MISSES_TO_FAIL - 1;
		probe.in_round = true;
	}
	publish(verifier, &probe);
	return probe;
}

static void forget_others(const struct verifier *verifier)
{
	size_t count;
	AUTO_FREE struct fg_hop_key *keys =
		map_keys(datapath_map(&verifier->instance->datapath, "fg_verified"), &count);

	for (const struct fg_hop_key *key = keys; key < keys + count; key++) {
		const struct hop hop = { key->ifindex, key->addr };

		if (!vec_search(&verifier->probes, &hop, hop_compare))
			bpf_map_delete_elem(verified_map(verifier), key);
	}
}

void verifier_follow(struct verifier *verifier, const hop_list *hops)
{
	typeof(verifier->probes) old = verifier->probes;

	verifier->probes = (typeof(old)){};
	vec_each(hop, hops) {
		const struct probe *known = vec_search(&old, hop, hop_compare);

		if (verifier->probes.count < FG_MAX_VERIFIED &&
		    (hop == hops->at || hop_compare(hop, hop - 1) != 0))
			vec_push(&verifier->probes, known ? *known : new_probe(verifier, *hop));
	}
	vec_free(&old);
	forget_others(verifier);
	verifier->due_ns = hops->count ? 0 : NEVER;
	if (!hops->count) {
		verifier_free(verifier);
	} else if (verifier->arp < 0) {
		verifier->arp = tap_open_arp();
		verifier->icmp = verifier->icmp < 0 ? echo_socket_open() : verifier->icmp;
	}
}

static void send_request(const struct verifier *verifier, const struct probe *probe,
			 const struct fg_mac *to, bool echo)
{
	static struct frame frame;
	const struct plan *plan = &verifier->instance->plan;
	const uint32_t slot = plan_slot(plan, probe->hop.ifindex);

	if (slot == FG_NO_SLOT)
		return;

	const struct fg_iface *iface = &plan->bpf->ifaces[slot];

	frame_set_header(&frame, to, &iface->mac, echo ? ETH_P_IP : ETH_P_ARP);
	if (echo)
		frame_set_echo(&frame, iface->address, probe->hop.addr, verifier->id, slot);
	else
		frame_set_arp_request(&frame, &iface->mac, iface->address, probe->hop.addr);
	tap_send(verifier->arp, iface->ifindex, frame.bytes, frame.length);
}

/* Each request to a helper is a broadcast on the far network, so the dead are asked for less. */
static bool may_ask_helper(const struct probe *probe, uint64_t now)
{
	const uint64_t pause = MAX(probe->misses * ROUND_NS / 4, ASK_HELPER_NS);

	return !probe->asked_helper_ns ||
	       now >= probe->asked_helper_ns + MIN(pause, ASK_HELPER_AT_LEAST_NS);
}

static void start_round(struct verifier *verifier, struct probe *probe, uint64_t now)
{
	static const struct fg_mac everyone = { { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff } };
	const bool published = now < probe->published_until_ns;

	if (probe->in_round && ++probe->misses >= MISSES_TO_FAIL)
		set_verdict(verifier, probe, FG_FAILED);
	verifier->news |= probe->misses == LONG_SILENT_MISSES;
	/* The datapath turns this broadcast to the helper. The next hop may have a new address. */
	if ((!probe->has_mac || published || (probe->misses && !probe->arp_answered)) &&
	    may_ask_helper(probe, now)) {
		probe->asked_helper_ns = now;
		send_request(verifier, probe, &everyone, false);
	}
	probe->in_round = true;
	probe->arp_answered = published;
	probe->due_ns = now + ROUND_NS;
	if (probe->has_mac)
		send_request(verifier, probe, &probe->mac, published);
}

static void pass(struct verifier *verifier, struct probe *probe)
{
	probe->in_round = false;
	probe->misses = 0;
	set_verdict(verifier, probe, FG_VERIFIED);
}

static void hear_arp(struct verifier *verifier, uint32_t ifindex, const struct ethhdr *eth,
		     const struct ether_arp *arp)
{
	struct hop hop = { .ifindex = ifindex };

	memcpy(&hop.addr, arp->arp_spa, sizeof(hop.addr));

	struct probe *probe = vec_search(&verifier->probes, &hop, hop_compare);

	if (!probe || arp->arp_op != htons(ARPOP_REPLY))
		return;
	memcpy(&probe->mac, arp->arp_sha, sizeof(probe->mac));
	probe->has_mac = true;
	probe->published_until_ns =
		memcmp(eth->h_source, arp->arp_sha, ETH_ALEN) != 0 ? now_ns() + PUBLISHED_NS : 0;
	if (!probe->in_round || probe->arp_answered)
		return;
	probe->arp_answered = true;
	/* A native next hop works without us, though it may ignore pings, and its detour may not.
	 */
	if (snapshot_subnet_of(&verifier->instance->snapshot, ifindex, hop.addr))
		pass(verifier, probe);
	else
		send_request(verifier, probe, &probe->mac, true);
}

/* The sequence number is the port's slot, since the reply may come by another. */
static void hear_echo(struct verifier *verifier, __be32 source, const struct icmphdr *echo)
{
	const struct plan *plan = &verifier->instance->plan;
	const struct hop hop = {
		plan->bpf->ifaces[ntohs(echo->un.echo.sequence) % FG_MAX_IFACES].ifindex, source
	};
	struct probe *probe = vec_search(&verifier->probes, &hop, hop_compare);

	if (!probe || echo->type != ICMP_ECHOREPLY || echo->un.echo.id != htons(verifier->id) ||
	    !probe->arp_answered)
		return;
	pass(verifier, probe);
}

static void hear_replies(struct verifier *verifier)
{
	struct {
		struct ethhdr eth;
		struct ether_arp arp;
	} frame;
	struct {
		struct iphdr ip;
		struct icmphdr echo;
	} reply;
	uint32_t ifindex;
	ssize_t length;

	for (int i = 0; i < READS_AT_A_TIME &&
			(length = tap_receive(verifier->arp, &frame, sizeof(frame), &ifindex)) >= 0;
	     i++)
		if (length == sizeof(frame))
			hear_arp(verifier, ifindex, &frame.eth, &frame.arp);
	for (int i = 0;
	     i < READS_AT_A_TIME && (length = read(verifier->icmp, &reply, sizeof(reply))) >= 0;
	     i++)
		if (length == sizeof(reply) && reply.ip.ihl * 4UL == sizeof(reply.ip))
			hear_echo(verifier, reply.ip.saddr, &reply.echo);
}

bool verifier_work(struct verifier *verifier)
{
	const uint64_t now = now_ns();

	if (!verifier->probes.count)
		return false;
	verifier->news = false;
	verifier->due_ns = NEVER;
	hear_replies(verifier);
	vec_each(probe, &verifier->probes) {
		if (now >= probe->due_ns) {
			start_round(verifier, probe, now);
			hear_replies(verifier);
		}
		verifier->due_ns = MIN(verifier->due_ns, probe->due_ns);
	}
	return verifier->news;
}

void verifier_report(const struct verifier *verifier, tested_list *tested)
{
	vec_free(tested);
	vec_each(probe, &verifier->probes)
		vec_push(tested, (struct tested_hop){ probe->hop, probe->verdict,
						      probe->misses >= LONG_SILENT_MISSES });
}
