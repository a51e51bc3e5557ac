// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/prober.h"

#include <netinet/if_ether.h>
#include <netinet/ip_icmp.h>
#include <sys/param.h>
#include <unistd.h>

#include "kernel/routes.h"
#include "kernel/tap.h"
#include "util/checksum.h"
#include "util/frame.h"
#include "util/text.h"

#define ROUND_NS FG_SEC
#define MISSES_TO_FAIL 3
/* Rare enough for the helper's filter of 20 requests a minute (3.4). */
#define ASK_HELPER_NS (4 * FG_SEC)
#define ASK_HELPER_AT_LEAST_NS (60 * FG_SEC)
#define ASK_FOR_IDLE_NS (600 * FG_SEC)
/* A published answer stands until a second request has gone unanswered. */
#define PUBLISHED_NS (3 * ASK_HELPER_NS)
#define LONG_SILENT_MISSES 3600
/* Marks the sequence number of an echo that goes by the routing table. */
#define ROUTED_ECHO 0x8000
#define READS_AT_A_TIME 1024

void prober_init(struct prober *prober, const struct instance *instance)
{
	*prober =
		(struct prober){ instance, .arp = -1, .icmp = -1, .id = getpid(), .due_ns = NEVER };
}

void prober_free(struct prober *prober)
{
	vec_free(&prober->probes);
	cleanup_close(&prober->arp);
	cleanup_close(&prober->icmp);
}

static int verified_map(const struct prober *prober)
{
	return datapath_fd(&prober->instance->datapath, FG_MAP_VERIFIED);
}

static uint32_t iface_flags(const struct prober *prober, const struct probe *probe)
{
	return plan_iface_flags(&prober->instance->plan, probe->hop.ifindex);
}

static void store_state(const struct prober *prober, const struct probe *probe)
{
	const struct fg_hop_key key = { 0, probe->hop.ifindex, probe->hop.addr };

	bpf_map_update_elem(verified_map(prober), &key, &probe->state, BPF_ANY);
}

static void set_state(struct prober *prober, struct probe *probe, enum fg_probe_state state)
{
	if (probe->state == state)
		return;
	if (state == FG_FAILED || probe->state == FG_FAILED)
		log_message(
			"the next hop %s %s", v4_text(probe->hop.addr).s,
			state == FG_FAILED
				? "does not answer on the link; its traffic goes through a router"
				: "answers again");
	probe->state = state;
	store_state(prober, probe);
	probe->is_alive = false;
	if (state == FG_FAILED &&
	    (iface_flags(prober, probe) & (FG_IFACE_ARP_HOST | FG_IFACE_ARP_VERIFY)))
		routes_flush_redirected();
	prober->changed = true;
}

/* A daemon that takes over from a killed one takes over its results too. */
static struct probe new_probe(const struct prober *prober, struct hop hop)
{
	const struct neighbour *known =
		snapshot_neighbour(&prober->instance->snapshot, hop.ifindex, hop.addr);
	const struct fg_hop_key key = { 0, hop.ifindex, hop.addr };
	struct probe probe = { .hop = hop, .state = FG_TESTING };

	bpf_map_lookup_elem(verified_map(prober), &key, &probe.state);
	if (known && known->valid) {
		probe.mac = known->mac;
		probe.has_mac = true;
	}
	/* The kernel's own requests have gone unanswered, and its traffic is being lost. */
	if (known && known->failed) {
		probe.misses = MISSES_TO_FAIL - 1;
		probe.in_round = true;
	}
	store_state(prober, &probe);
	return probe;
}

static void forget_others(const struct prober *prober)
{
	size_t count;
	AUTO_FREE struct fg_hop_key *keys =
		map_keys(datapath_map(&prober->instance->datapath, FG_MAP_VERIFIED), &count);

	for (const struct fg_hop_key *key = keys; key < keys + count; key++) {
		const struct hop hop = { key->ifindex, key->addr };

		if (!vec_search(&prober->probes, &hop, hop_compare))
			bpf_map_delete_elem(verified_map(prober), key);
	}
}

void prober_follow(struct prober *prober, const third_party_list *parties)
{
	typeof(prober->probes) old = prober->probes;
	size_t reserved = 0;

	/* Whole routes depend on these, so the hosts that a scan has left must not crowd them out.
	 */
	vec_each(party, parties)
		reserved += party->source != 0;
	prober->probes = (typeof(old)){};
	vec_each(party, parties) {
		const struct probe *known = vec_search(&old, party, hop_compare);

		reserved -= party->source != 0;
		if (prober->probes.count + (party->source ? 0 : reserved) >= FG_MAX_VERIFIED)
			continue;
		vec_push(&prober->probes, known ? *known : new_probe(prober, party->hop));
		vec_last(&prober->probes)->source = party->source;
	}
	vec_free(&old);
	forget_others(prober);
	prober->due_ns = parties->count ? 0 : NEVER;
	if (!parties->count) {
		prober_free(prober);
	} else if (prober->arp < 0) {
		prober->arp = tap_open_arp();
		prober->icmp = prober->icmp < 0 ? echo_socket_open() : prober->icmp;
	}
}

static void send_request(const struct prober *prober, const struct probe *probe,
			 const struct fg_mac *to, bool echo)
{
	static struct frame frame;
	const struct plan *plan = &prober->instance->plan;
	const uint32_t slot = plan_slot(plan, probe->hop.ifindex);

	if (slot == FG_NO_SLOT)
		return;

	const struct fg_iface *iface = &plan->bpf->ifaces[slot];

	frame_set_header(&frame, to, &iface->mac, echo ? ETH_P_IP : ETH_P_ARP);
	if (echo)
		frame_set_echo(&frame, iface->address, probe->hop.addr, prober->id, slot);
	else
		frame_set_arp_request(&frame, &iface->mac,
				      probe->source && !fg_mac_is_group(to) ? probe->source
									    : iface->address,
				      probe->hop.addr);
	tap_send(prober->arp, iface->ifindex, frame.bytes, frame.length);
}

/* It takes the detour, and tells a host that the link does not reach from an unused address. */
static void send_routed_echo(struct prober *prober, struct probe *probe)
{
	const uint32_t slot = plan_slot(&prober->instance->plan, probe->hop.ifindex);
	const struct sockaddr_in to = { .sin_family = AF_INET, .sin_addr = { probe->hop.addr } };
	struct icmphdr echo = { .type = ICMP_ECHO,
				.un.echo = { htons(prober->id), htons(ROUTED_ECHO | slot) } };

	if (probe->is_alive && probe->routed_misses++ == MISSES_TO_FAIL) {
		probe->is_alive = false;
		prober->changed = true;
	}
	echo.checksum = checksum_finish(checksum_add(0, &echo, sizeof(echo)));
	sendto(prober->icmp, &echo, sizeof(echo), 0, (const void *)&to, sizeof(to));
}

/*
 * Each request to a helper is a broadcast on the far network, so the dead are asked for less. A
 * scan leaves many of them, and a node without `arp verify` has not asked for that traffic.
 */
static bool may_ask_helper(const struct prober *prober, const struct probe *probe, uint64_t now)
{
	const bool is_idle = !probe->is_alive && !probe->source &&
			     !(iface_flags(prober, probe) & FG_IFACE_ARP_VERIFY);
	const uint64_t pause = is_idle ? MIN(probe->misses * ROUND_NS / 2, ASK_FOR_IDLE_NS)
				       : MIN(probe->misses * ROUND_NS / 4, ASK_HELPER_AT_LEAST_NS);

	return !probe->asked_helper_ns || now >= probe->asked_helper_ns + MAX(pause, ASK_HELPER_NS);
}

static void start_round(struct prober *prober, struct probe *probe, uint64_t now)
{
	static const struct fg_mac everyone = { { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff } };
	const bool published = now < probe->published_until_ns;

	if (probe->in_round && ++probe->misses >= MISSES_TO_FAIL)
		set_state(prober, probe, FG_FAILED);
	prober->changed |= probe->misses == LONG_SILENT_MISSES;
	/* The datapath turns this broadcast to the helper. The next hop may have a new address. */
	if ((!probe->has_mac || published || (probe->misses && !probe->arp_answered)) &&
	    may_ask_helper(prober, probe, now)) {
		probe->asked_helper_ns = now;
		send_request(prober, probe, &everyone, false);
	}
	/* At once after the detour has come, and then as seldom as the helper is asked. */
	if (probe->state == FG_FAILED &&
	    config_find_role(&prober->instance->config, ROLE_ARP_LEARN) &&
	    (probe->misses == MISSES_TO_FAIL + 1 || probe->asked_helper_ns == now))
		send_routed_echo(prober, probe);
	probe->in_round = true;
	probe->arp_answered = published;
	probe->due_ns = now + ROUND_NS;
	if (probe->has_mac)
		send_request(prober, probe, &probe->mac, published);
}

static void pass(struct prober *prober, struct probe *probe)
{
	if (prober->lacks_sources && probe->state == FG_FAILED)
		return;
	probe->in_round = false;
	probe->misses = 0;
	set_state(prober, probe, FG_VERIFIED);
}

static void handle_arp(struct prober *prober, uint32_t ifindex, const struct ethhdr *eth,
		       const struct ether_arp *arp)
{
	struct hop hop = { .ifindex = ifindex };

	memcpy(&hop.addr, arp->arp_spa, sizeof(hop.addr));

	struct probe *probe = vec_search(&prober->probes, &hop, hop_compare);

	if (!probe || arp->arp_op != htons(ARPOP_REPLY))
		return;
	memcpy(&probe->mac, arp->arp_sha, sizeof(probe->mac));
	probe->has_mac = true;
	probe->published_until_ns =
		memcmp(eth->h_source, arp->arp_sha, ETH_ALEN) != 0 ? now_ns() + PUBLISHED_NS : 0;
	if (!probe->in_round || probe->arp_answered ||
	    (probe->source && memcmp(arp->arp_tpa, &probe->source, sizeof(probe->source)) != 0))
		return;
	probe->arp_answered = true;
	/* A native next hop works without us, and may ignore pings, so ARP is enough. */
	if (!(iface_flags(prober, probe) & FG_IFACE_ARP_VERIFY) ||
	    snapshot_subnet_of(&prober->instance->snapshot, ifindex, hop.addr))
		pass(prober, probe);
	else
		send_request(prober, probe, &probe->mac, true);
}

/* The sequence number is the interface's slot, since the reply may come by another interface. */
static void handle_echo(struct prober *prober, __be32 source, const struct icmphdr *echo)
{
	const struct plan *plan = &prober->instance->plan;
	const struct hop hop = {
		plan->bpf->ifaces[ntohs(echo->un.echo.sequence) % FG_MAX_IFACES].ifindex, source
	};
	struct probe *probe = vec_search(&prober->probes, &hop, hop_compare);

	if (!probe || echo->type != ICMP_ECHOREPLY || echo->un.echo.id != htons(prober->id))
		return;
	if (!(ntohs(echo->un.echo.sequence) & ROUTED_ECHO)) {
		if (probe->arp_answered)
			pass(prober, probe);
	} else if (probe->state == FG_FAILED) {
		prober->changed |= !probe->is_alive;
		probe->is_alive = true;
		probe->routed_misses = 0;
	}
}

static void handle_replies(struct prober *prober)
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
			(length = tap_receive(prober->arp, &frame, sizeof(frame), &ifindex)) >= 0;
	     i++)
		if (length == sizeof(frame))
			handle_arp(prober, ifindex, &frame.eth, &frame.arp);
	for (int i = 0;
	     i < READS_AT_A_TIME && (length = read(prober->icmp, &reply, sizeof(reply))) >= 0; i++)
		if (length == sizeof(reply) && reply.ip.ihl * 4UL == sizeof(reply.ip))
			handle_echo(prober, reply.ip.saddr, &reply.echo);
}

bool prober_work(struct prober *prober)
{
	const uint64_t now = now_ns();

	if (!prober->probes.count)
		return false;
	prober->changed = false;
	prober->due_ns = NEVER;
	handle_replies(prober);
	vec_each(probe, &prober->probes) {
		if (now >= probe->due_ns) {
			start_round(prober, probe, now);
			handle_replies(prober);
		}
		prober->due_ns = MIN(prober->due_ns, probe->due_ns);
	}
	return prober->changed;
}

void prober_report(const struct prober *prober, tested_list *tested)
{
	vec_free(tested);
	vec_each(probe, &prober->probes)
		vec_push(tested, (struct tested_hop){ probe->hop, probe->state,
						      probe->misses >= LONG_SILENT_MISSES,
						      probe->is_alive });
}
