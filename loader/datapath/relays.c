// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/relays.h"

#include "util/text.h"

static int relay_compare(const void *a, const void *b)
{
	const struct fg_relay_key *x = a, *y = b;

	return COMPARE(x->ifindex, y->ifindex) ?: addr_compare(&x->addr, &y->addr);
}

void relays_read(const struct datapath *datapath, const struct plan *plan, relay_entries *relays)
{
	const struct map *map = datapath_map(datapath, FG_MAP_RELAYS);
	const uint64_t now = now_ns();
	size_t count;
	AUTO_FREE struct fg_relay_key *keys = map_keys(map, &count);

	for (size_t i = 0; i < count; i++) {
		struct relay_entry entry = { .key = keys[i] };
		const struct fg_relay *relay = &entry.value;

		if (!bpf_map_lookup_elem(map->fd, &entry.key, &entry.value) &&
		    relay->slots_digest == plan->bpf->settings.slots_digest &&
		    plan_slot(plan, entry.key.ifindex) != FG_NO_SLOT &&
		    (fg_is_fresh(relay->probed_ns, now) ||
		     fg_is_fresh(fg_relay_caught_ns(relay, now), now)))
			vec_push(relays, entry);
	}
	vec_sort(relays, relay_compare);
}

void relay_note_router(const struct datapath *datapath, const struct fg_relay_key *key,
		       uint32_t slot, uint32_t slots_digest)
{
	const int map = datapath_fd(datapath, FG_MAP_RELAYS);
	struct fg_relay relay = {};

	bpf_map_lookup_elem(map, key, &relay);
	fg_relay_renew(&relay, slots_digest, now_ns());
	fg_iface_set_add(&relay.links, slot);
	relay.caught_ns = now_ns();
	relay.keeps_ids = true;
	bpf_map_update_elem(map, key, &relay, BPF_ANY);
}
