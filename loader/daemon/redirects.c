// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/redirects.h"

#include <bpf/libbpf.h>
#include <sys/param.h>

#include "kernel/routes.h"
#include "util/text.h"

void redirects_init(struct redirects *redirects, const struct instance *instance)
{
	*redirects = (struct redirects){ .instance = instance, .due_ns = NEVER };
}

void redirects_free(struct redirects *redirects)
{
	ring_buffer__free(redirects->wakeups);
	vec_free(&redirects->hops);
	vec_free(&redirects->dests);
}

int redirects_fd(const struct redirects *redirects)
{
	return redirects->wakeups ? ring_buffer__epoll_fd(redirects->wakeups) : -1;
}

static int learnt_map(const struct redirects *redirects)
{
	return datapath_fd(&redirects->instance->datapath, FG_MAP_LEARNT);
}

static struct fg_hop_key key_of(const struct learnt_hop *learnt)
{
	return (struct fg_hop_key){ 0, learnt->hop.ifindex, learnt->hop.addr };
}

/* The kernel's route lasts as long as the entry, so its end needs no flush. */
static void refresh_hops(struct redirects *redirects, uint64_t now)
{
	const struct datapath *datapath = &redirects->instance->datapath;
	size_t kept = 0;

	learnt_read(datapath, &redirects->hops);
	vec_each(hop, &redirects->hops) {
		if (hop->learnt.expires_ns > now) {
			redirects->due_ns = MIN(redirects->due_ns, hop->learnt.expires_ns);
			redirects->hops.at[kept++] = *hop;
		} else {
			learnt_forget(datapath, hop->hop);
		}
	}
	redirects->hops.count = kept;
}

static void refresh_dest(struct redirects *redirects, int map, __be32 dest, uint64_t now)
{
	struct fg_redirected entry;

	if (bpf_map_lookup_elem(map, &dest, &entry))
		return;

	const struct hop hop = { entry.ifindex, entry.next_hop };

	if (entry.expires_ns <= now || !vec_search(&redirects->hops, &hop, hop_compare)) {
		bpf_map_delete_elem(map, &dest);
		return;
	}
	redirects->due_ns = MIN(redirects->due_ns, entry.expires_ns);
	vec_push(&redirects->dests, (struct shortcut){ .prefix = prefix_v4(dest, 32),
						       .ifindex = hop.ifindex,
						       .next_hop = hop.addr,
						       .detour = entry.router,
						       .origin = FG_ORIGIN_REDIRECT });
}

/* The datapath writes a hop before its destination, so they are read the other way round. */
static void refresh(struct redirects *redirects)
{
	const struct map *map = datapath_map(&redirects->instance->datapath, FG_MAP_REDIRECTED);
	const uint64_t now = now_ns();
	size_t count;
	AUTO_FREE __be32 *dests = map_keys(map, &count);

	redirects->due_ns = NEVER;
	redirects->dests.count = 0;
	refresh_hops(redirects, now);
	for (size_t i = 0; i < count; i++)
		refresh_dest(redirects, map->fd, dests[i], now);
}

static int wake(void *context, void *sample UNUSED, size_t size UNUSED)
{
	((struct redirects *)context)->due_ns = 0;
	return 0;
}

void redirects_follow(struct redirects *redirects)
{
	const struct map *ring = datapath_map(&redirects->instance->datapath, FG_MAP_WAKEUPS);

	if (ring && ring->info.id != redirects->wakeups_id) {
		ring_buffer__free(redirects->wakeups);
		redirects->wakeups = ring_buffer__new(ring->fd, wake, redirects, NULL);
		redirects->wakeups_id = ring->info.id;
	}
	refresh(redirects);
}

bool redirects_work(struct redirects *redirects)
{
	if (redirects->wakeups)
		ring_buffer__consume(redirects->wakeups);
	if (now_ns() < redirects->due_ns)
		return false;
	refresh(redirects);
	return true;
}

void redirects_handle_neighbour(struct redirects *redirects, const struct neighbour *neighbour)
{
	const bool verifies = plan_iface_flags(&redirects->instance->plan, neighbour->ifindex) &
			      FG_IFACE_ARP_VERIFY;

	vec_each(hop, &redirects->hops) {
		struct fg_helper *helper = &hop->learnt.helper;
		const struct fg_hop_key key = key_of(hop);

		if (key.ifindex != neighbour->ifindex)
			continue;
		/* 4.1: when resolution fails, traffic takes the router again. */
		if (neighbour->failed && key.addr == neighbour->addr) {
			if (!verifies)
				learnt_forget(&redirects->instance->datapath, hop->hop);
			routes_flush_redirected();
			redirects->due_ns = 0;
		} else if (neighbour->valid && helper->addr == neighbour->addr &&
			   !fg_mac_equal(&helper->mac, &neighbour->mac) &&
			   !bpf_map_lookup_elem(learnt_map(redirects), &key, &hop->learnt)) {
			helper->mac = neighbour->mac;
			bpf_map_update_elem(learnt_map(redirects), &key, &hop->learnt, BPF_EXIST);
		}
	}
}

/* A router soon stops repeating a Redirect, so those that were held back are made good here. */
void redirects_report(const struct redirects *redirects, struct knowledge *knowledge)
{
	vec_each(dest, &redirects->dests) {
		const struct hop hop = { dest->ifindex, dest->next_hop };

		if (vec_search(&knowledge->tested, &hop, hop_compare))
			vec_push(&knowledge->shortcuts, *dest);
	}
}
