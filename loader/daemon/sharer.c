// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/sharer.h"

#include <sys/param.h>
#include <sys/random.h>

#include "datapath/poster.h"
#include "datapath/troubles.h"
#include "kernel/tap.h"
#include "util/text.h"

#define RING_BYTES (512 << 10)
#define ARRIVALS_AT_A_TIME 128

static const struct datapath *datapath_of(const void *sharer)
{
	return &((const struct sharer *)sharer)->instance->datapath;
}

static bool send_frame(void *data, uint32_t ifindex, const struct frame *frame)
{
	return sender_send(((struct sharer *)data)->sender, ifindex, frame->bytes, frame->length);
}

static void expect(void *data, uint16_t port, const struct asker *asker)
{
	((struct sharer *)data)->askers.at[port - FG_FIRST_SEARCH_PORT] = *asker;
	arrivals_expect(datapath_of(data), port, asker->protocol, asker->expires_ns);
}

static bool read_peers(void *data, const struct fg_iface *tunnel, struct fg_peers *peers)
{
	return peers_read(datapath_of(data), tunnel, peers);
}

static enum fg_outcome send_outgoing(void *data, const struct outgoing *outgoing)
{
	struct sharer *sharer = data;
	const struct asker *asker = askers_find(&sharer->askers, outgoing->search_port, 0);

	return framer_send(&sharer->framer, &sharer->instance->plan.bpf->ifaces[outgoing->slot],
			   asker ? &asker->mac : NULL, &outgoing->datagram, now_ns());
}

/* The packet is made again from its datagram, which may have come in fragments. */
static void post(struct sharer *sharer, const struct received *received,
		 const struct share_report *report, const struct fg_stats_key *key)
{
	static struct frame frame;
	const struct fg_arrival *head = &received->head;
	struct fg_event event = { .time_ns = now_ns(),
				  .egress = report->egress,
				  .key = *key,
				  .detail = report->detail,
				  .bank = datapath_bank(datapath_of(sharer)),
				  .hook = FG_HOOK_TC,
				  .ethernet = true };

	frame_set_header(&frame, &head->dest_mac, &head->source_mac,
			 fg_addr_is_v4(&head->dest) ? ETH_P_IP : ETH_P_IPV6);
	frame_set_udp(&frame,
		      &(struct datagram){ head->source, head->dest, bpf_ntohs(head->source_port),
					  bpf_ntohs(head->dest_port), head->ttl, received->size,
					  received->id, received->payload });
	event.length = MAX(frame.length, ETH_HLEN + head->length);
	event.captured = MIN(frame.length, sizeof(event.frame));
	memcpy(event.frame, frame.bytes, event.captured);
	snprintf(event.left_out, sizeof(event.left_out), "%s", report->left_out ?: "");
	if (sharer->poster < 0)
		sharer->poster = poster_open(datapath_of(sharer));
	poster_post(sharer->poster, &event);
}

static void count_outcome(void *data, const struct received *received,
			  const struct share_report *report)
{
	const struct fg_arrival *head = &received->head;
	const struct fg_stats_key key = { head->ifindex, report->rule_id, report->outcome };
	struct sharer *sharer = data;

	counters_tally(&sharer->counts, &key,
		       (struct fg_stats){ 1, MAX(head->length, head->transport + received->size) });
	trouble_note(datapath_of(sharer), (struct fg_trouble_key){ key, report->detail },
		     &head->source, 1);
	if (sharer->io.wants_words)
		post(sharer, received, report, &key);
}

static void take(const struct fg_arrival *arrival, void *data)
{
	sharing_take(((struct sharer *)data)->sharing, arrival, now_ns());
}

void sharer_init(struct sharer *sharer, const struct instance *instance)
{
	*sharer = (struct sharer){ .instance = instance,
				   .io = { send_outgoing, expect, count_outcome, sharer, false },
				   .framer = { send_frame, read_peers, .data = sharer },
				   .sender = -1,
				   .poster = -1 };
}

void sharer_free(struct sharer *sharer)
{
	arrivals_close(&sharer->arrivals);
	sharing_free(sharer->sharing);
	cleanup_close(&sharer->sender);
	cleanup_close(&sharer->poster);
	vec_free(&sharer->counts);
	sharer_init(sharer, sharer->instance);
}

static int connect_to_datapath(struct sharer *sharer)
{
	const struct datapath *datapath = datapath_of(sharer);
	uint64_t cookie = 0;

	arrivals_close(&sharer->arrivals);
	cleanup_close(&sharer->poster);
	cleanup_close(&sharer->sender);
	sharer->sender = sender_open(&cookie);
	if (sharer->sender < 0)
		return sharer->sender;

	int err = datapath_set_knob(datapath, FG_KNOB_SHARE_SOCKET, cookie);

	if (!err)
		err = arrivals_open(&sharer->arrivals, datapath, RING_BYTES, take, sharer);
	if (!err)
		troubles_end(datapath, FG_DAEMON_UNAVAILABLE);
	return err;
}

int sharer_follow(struct sharer *sharer)
{
	const struct map *map = datapath_map(datapath_of(sharer), FG_MAP_ARRIVALS);
	uint64_t seed = 0;

	if (!sharer->instance->plan.shares.count) {
		sharer_free(sharer);
		return 0;
	}
	if (!sharer->sharing && getrandom(&seed, sizeof(seed), GRND_INSECURE) < 0)
		return log_errno(-errno, "cannot make the hash key");
	sharer->sharing = sharer->sharing ?: sharing_new(&sharer->io, seed);

	const struct packed_view view = share_view_pack(&sharer->instance->plan);

	sharing_follow(sharer->sharing, view.bytes, view.size);
	free(view.bytes);
	if (!map || (sharer->arrivals.ring && map->info.id == sharer->arrivals_id))
		return 0;
	sharer->arrivals_id = map->info.id;
	return connect_to_datapath(sharer);
}

int sharer_fd(const struct sharer *sharer)
{
	return arrivals_fd(&sharer->arrivals);
}

void sharer_work(struct sharer *sharer)
{
	sharer->io.wants_words =
		datapath_knob(datapath_of(sharer), FG_KNOB_MONITOR_UNTIL) > now_ns();
	arrivals_drain(&sharer->arrivals, ARRIVALS_AT_A_TIME);
	vec_each(counter, &sharer->counts)
		counter_add(datapath_of(sharer), counter);
	sharer->counts.count = 0;
}
