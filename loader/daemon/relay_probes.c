// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/relay_probes.h"

#include <bpf/libbpf.h>
#include <sys/param.h>
#include <sys/random.h>

#include "datapath/relays.h"
#include "kernel/tap.h"
#include "share/marks.h"
#include "util/frame.h"
#include "util/text.h"

#define IDLE_ROUND_NS (300 * FG_SEC)
/* While a relay is known, so that two lost probes do not make us forget it. */
#define BUSY_ROUND_NS (FG_RELAY_LIFE_NS * 3 / 10)
/* The datapath may ask for a few rounds in a row, and then for one in this time. */
#define WANTED_ROUND_NS (60 * FG_SEC)
#define WANTED_IN_A_ROW 3
#define LEAST_ROUND_NS (2 * FG_SEC)
#define LEASE_NS (BUSY_ROUND_NS + 10 * FG_SEC)
/* avahi joins the questions that it has to repeat at the same moment, and only the first counts. */
#define LINK_GAP_NS (10 * FG_MSEC)

#define MDNS_HEAD "\0\0\0\0\0\1\0\0\0\0\0\0\037floodgate-loop-test"
#define MDNS_TAIL "\012_floodgate\004_udp\005local\0\0\041\0\1" /* SRV, IN */
#define SSDP_HEAD "M-SEARCH * HTTP/1.1\r\nST: urn:try"
#define SSDP_TAIL \
	":service:floodgate-loop-test:1\r\nHOST: %s:1900\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\n\r\n"
/* Nothing answers, so no socket needs it. */
#define SSDP_SOURCE_PORT (FG_FIRST_SEARCH_PORT - 1)

_Static_assert(sizeof(MDNS_HEAD) - 1 == FG_PROBE_MAGIC_AT && sizeof(SSDP_HEAD) == sizeof(MDNS_HEAD),
	       "the datapath looks for the magic word there");

void relay_probes_init(struct relay_probes *probes, const struct instance *instance)
{
	*probes =
		(struct relay_probes){ instance, -1, .next_slot = FG_MAX_IFACES, .due_ns = NEVER };
}

static int probes_map(const struct relay_probes *probes)
{
	return datapath_fd(&probes->instance->datapath, FG_MAP_PROBES);
}

static void empty_map(const struct relay_probes *probes, enum fg_map id)
{
	const struct map *map = datapath_map(&probes->instance->datapath, id);
	size_t count;
	AUTO_FREE char *keys = map_keys(map, &count);

	for (size_t i = 0; i < count; i++)
		bpf_map_delete_elem(map->fd, keys + i * map->info.key_size);
}

/* A host must not guess another link's, or it could have its neighbours taken for relays. */
static const struct fg_probe_token *token_for(struct relay_probes *probes, uint32_t ifindex)
{
	struct link_token made = { .ifindex = ifindex };
	char *letters = made.token.letters;

	vec_each(known, &probes->tokens)
		if (known->ifindex == ifindex)
			return &known->token;
	if (getrandom(letters, sizeof(made.token), GRND_INSECURE) < 0)
		return NULL;
	for (size_t i = 0; i < sizeof(made.token); i++)
		letters[i] = (char)('a' + (uint8_t)letters[i] % 26);
	vec_push(&probes->tokens, made);
	return &vec_last(&probes->tokens)->token;
}

/* The caller frees it. */
static char *probe_payload(const struct probe_target *target, const struct fg_probe_token *token,
			   size_t *size)
{
	const bool is_mdns = target->port == FG_MDNS_PORT;
	char *payload = NULL;
	FILE *out = text_stream(&payload, size);

	fwrite(is_mdns ? MDNS_HEAD : SSDP_HEAD, 1, FG_PROBE_MAGIC_AT, out);
	fputs(FG_PROBE_MAGIC, out);
	fwrite(token, sizeof(*token), 1, out);
	if (is_mdns)
		fwrite(MDNS_TAIL, 1, sizeof(MDNS_TAIL) - 1, out);
	else
		fprintf(out, SSDP_TAIL,
			fg_addr_is_v4(&target->group) ? "239.255.255.250" : "[FF02::C]");
	fclose(out);
	return payload;
}

/* Returns its source, which is unspecified if the interface gets no such probe. */
static struct fg_addr probe_source(const struct plan *plan, const struct probe_target *target,
				   uint32_t slot)
{
	const struct fg_iface *iface = &plan->bpf->ifaces[slot];

	if (!fg_iface_set_has(&target->ifaces, slot) ||
	    (iface->flags & (FG_IFACE_DOWN | FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS)))
		return (struct fg_addr){};
	return fg_addr_is_v4(&target->group) ? fg_addr_v4(iface->address) : iface->link_local6;
}

static void probe_link(struct relay_probes *probes, uint32_t slot)
{
	static struct frame frame;
	const struct plan *plan = &probes->instance->plan;
	const struct fg_iface *iface = &plan->bpf->ifaces[slot];
	const struct fg_probe_token *token = token_for(probes, iface->ifindex);
	struct fg_probe probe = { .ifindex = iface->ifindex };

	vec_each(target, &plan->probe_targets) {
		const struct fg_addr source = probe_source(plan, target, slot);
		const struct fg_mac mac = fg_mac_for(&target->group);
		const bool v6 = !fg_addr_is_v4(&target->group), ssdp = target->port == FG_SSDP_PORT;

		if (!token || fg_addr_is_unspecified(&source))
			continue;

		size_t size;
		AUTO_FREE char *payload = probe_payload(target, token, &size);

		/* Another router's `share` would give it this ID anyway. */
		probe.ids[ssdp][v6] = mark_of(payload, size, 0);
		frame_set_header(&frame, &mac, &iface->mac, v6 ? ETH_P_IPV6 : ETH_P_IP);
		frame_set_udp(&frame, &(struct datagram){ source, target->group,
							  ssdp ? SSDP_SOURCE_PORT : FG_MDNS_PORT,
							  target->port, ssdp ? 2 : UINT8_MAX, size,
							  probe.ids[ssdp][v6], payload });
		if (!bpf_map_update_elem(probes_map(probes), token, &probe, BPF_ANY))
			sender_send(probes->sender, iface->ifindex, frame.bytes, frame.length);
	}
}

static uint64_t digest_of(const struct plan *plan)
{
	uint64_t digest = plan->bpf->settings.slots_digest;

	vec_each(target, &plan->probe_targets) {
		iface_set_each(slot, &target->ifaces) {
			const struct fg_addr source = probe_source(plan, target, slot);

			digest = hash_bytes(digest + target->port + slot, &source, sizeof(source));
		}
	}
	return digest;
}

static void begin_round(struct relay_probes *probes)
{
	probes->next_slot = 0;
	probes->round_ns = probes->due_ns = now_ns();
	datapath_set_knob(&probes->instance->datapath, FG_KNOB_PROBE_WANTED, false);
}

void relay_probes_free(struct relay_probes *probes)
{
	if (probes->sender >= 0)
		datapath_set_knob(&probes->instance->datapath, FG_KNOB_PROBING_UNTIL, 0);
	vec_each(known, &probes->tokens)
		bpf_map_delete_elem(probes_map(probes), &known->token);
	cleanup_close(&probes->sender);
	ring_buffer__free(probes->calls);
	vec_free(&probes->tokens);
	relay_probes_init(probes, probes->instance);
}

void relay_probes_reset(struct relay_probes *probes)
{
	empty_map(probes, FG_MAP_PROBES);
	empty_map(probes, FG_MAP_RELAYS);
	vec_free(&probes->tokens);
	probes->digest = 0;
}

int relay_probes_fd(const struct relay_probes *probes)
{
	return probes->calls ? ring_buffer__epoll_fd(probes->calls) : -1;
}

static int take_call(void *data, void *sample UNUSED, size_t size UNUSED)
{
	struct relay_probes *probes = data;

	if (probes->next_slot == FG_MAX_IFACES)
		probes->due_ns = 0;
	return 0;
}

void relay_probes_follow(struct relay_probes *probes)
{
	const struct map *ring = datapath_map(&probes->instance->datapath, FG_MAP_PROBE_CALLS);
	const struct plan *plan = &probes->instance->plan;
	const uint64_t digest = digest_of(plan);
	uint64_t cookie;

	if (!ring || !plan->probe_targets.count) {
		relay_probes_free(probes);
		return;
	}
	if (digest == probes->digest && ring->info.id == probes->calls_id)
		return;
	/* Those of links that have gone would fill the map. */
	if (probes->tokens.count > FG_MAX_PROBES - FG_MAX_IFACES)
		relay_probes_reset(probes);
	if (probes->sender < 0)
		probes->sender = sender_open(&cookie);
	if (probes->sender < 0)
		return;
	probes->digest = digest;
	probes->calls_id = ring->info.id;
	ring_buffer__free(probes->calls);
	probes->calls = ring_buffer__new(ring->fd, take_call, probes, NULL);
	begin_round(probes);
}

static bool knows_a_relay(const struct instance *instance)
{
	relay_entries relays = {};
	bool known = false;

	relays_read(&instance->datapath, &instance->plan, &relays);
	vec_each(relay, &relays)
		known |= relay->value.probed_ns != 0;
	vec_free(&relays);
	return known;
}

/* Returns when the datapath's call can be answered, or NEVER if it has made none. */
static uint64_t wanted_round_ns(const struct relay_probes *probes)
{
	const uint64_t ahead = (WANTED_IN_A_ROW - 1) * WANTED_ROUND_NS;

	if (!datapath_knob(&probes->instance->datapath, FG_KNOB_PROBE_WANTED))
		return NEVER;
	return MAX(probes->round_ns + LEAST_ROUND_NS, MAX(probes->rested_ns, ahead) - ahead);
}

static void plan_round(struct relay_probes *probes, uint64_t now)
{
	const uint64_t age = now - probes->round_ns, wanted_ns = wanted_round_ns(probes);

	probes->next_slot = FG_MAX_IFACES;
	probes->due_ns = MIN(wanted_ns, now + BUSY_ROUND_NS - age % BUSY_ROUND_NS);
	if (age >= IDLE_ROUND_NS || (age >= BUSY_ROUND_NS && knows_a_relay(probes->instance))) {
		begin_round(probes);
	} else if (now >= wanted_ns) {
		probes->rested_ns = MAX(probes->rested_ns, now) + WANTED_ROUND_NS;
		begin_round(probes);
	}
}

void relay_probes_work(struct relay_probes *probes)
{
	const struct instance *instance = probes->instance;
	const uint64_t now = now_ns();

	if (probes->calls)
		ring_buffer__consume(probes->calls);
	if (now < probes->due_ns)
		return;
	datapath_set_knob(&instance->datapath, FG_KNOB_PROBING_UNTIL, now + LEASE_NS);
	if (probes->next_slot >= instance->plan.ifaces.count) {
		plan_round(probes, now);
		return;
	}
	probe_link(probes, probes->next_slot++);
	probes->due_ns = now + LINK_GAP_NS;
}
