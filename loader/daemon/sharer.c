// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/sharer.h"

#include "datapath/arrivals.h"
#include "datapath/poster.h"
#include "datapath/relays.h"
#include "datapath/troubles.h"
#include "kernel/tap.h"
#include "privsep/share_parent.h"
#include "util/text.h"

#define RING_BYTES (512 << 10)
#define ARRIVALS_AT_A_TIME 128
#define KEPT_VIEWS 4

/* An arrival is filtered by the rules that admitted it, however soon a reload has followed. */
struct kept_view {
	uint32_t digest;
	bool is_told; /* it is the one that the child was last given */
	struct packed_view packed;
};

struct sharer {
	struct job job;
	struct share_parent parent;
	struct kept_view views[KEPT_VIEWS]; /* the latest first */
	struct arrivals arrivals;
	uint32_t slots_digest;
	uint32_t arrivals_id; /* of the map that has the ring */
	int sender;
	int poster;
	uint64_t turn_ns; /* this and the next are read once for the arrivals of a turn */
	bool is_monitored;
};

static const struct datapath *datapath_of(const void *sharer)
{
	return &((const struct sharer *)sharer)->job.ledger.datapath;
}

static bool send_frame(void *data, uint32_t ifindex, const struct frame *frame)
{
	return sender_send(((struct sharer *)data)->sender, ifindex, frame->bytes, frame->length);
}

static bool read_peers(void *data, const struct fg_iface *tunnel, struct fg_peers *peers)
{
	return peers_read(datapath_of(data), tunnel, peers);
}

static void expect(void *data, uint16_t port, const struct asker *asker)
{
	arrivals_expect(datapath_of(data), port, asker->protocol, asker->expires_ns);
}

static void count(void *data, const struct fg_trouble_key *key, const struct fg_addr *sender,
		  uint32_t bytes)
{
	ledger_count(&((struct sharer *)data)->job.ledger, key, sender,
		     (struct fg_stats){ 1, bytes });
}

static void post(void *data, struct fg_event *event)
{
	struct sharer *sharer = data;

	if (!sharer->is_monitored)
		return;
	event->time_ns = now_ns();
	event->bank = datapath_bank(datapath_of(sharer));
	if (sharer->poster < 0)
		sharer->poster = poster_open(datapath_of(sharer));
	poster_post(sharer->poster, event);
}

static void note_router(void *data, const struct fg_arrival *arrival, uint32_t slot)
{
	const struct sharer *sharer = data;
	const struct fg_relay_key key = { arrival->source, arrival->ifindex, arrival->source_mac,
					  arrival->dest_port };

	relay_note_router(datapath_of(sharer), &key, slot, sharer->slots_digest);
}

/* Returns false if the view is no longer kept. */
static bool tell_view(struct sharer *sharer, uint32_t digest, uint64_t now)
{
	struct kept_view *view = sharer->views;

	while (view->digest != digest)
		if (++view == sharer->views + KEPT_VIEWS)
			return false;
	if (view->is_told)
		return true;
	for (size_t i = 0; i < KEPT_VIEWS; i++)
		sharer->views[i].is_told = &sharer->views[i] == view;
	memcpy(channel_request(&sharer->job.channel, REQUEST_VIEW, view->packed.size, now),
	       view->packed.bytes, view->packed.size);
	return true;
}

static void take_arrival(const struct fg_arrival *arrival, void *data)
{
	const struct origin origin = share_origin(arrival);
	struct sharer *sharer = data;
	const uint64_t now = sharer->turn_ns ?: now_ns();

	if (!sharer->turn_ns)
		sharer->is_monitored =
			datapath_knob(datapath_of(sharer), FG_KNOB_MONITOR_UNTIL) > now;
	sharer->turn_ns = now;
	if (!tell_view(sharer, arrival->shares_digest, now))
		job_count_unserved(&sharer->job, &origin);
	else if (!job_bars(&sharer->job, &origin, now))
		share_parent_request(&sharer->job.channel, arrival, sharer->is_monitored, now);
}

static uint64_t poll_ring(void *data, int *fd)
{
	*fd = arrivals_fd(&((struct sharer *)data)->arrivals);
	return NEVER;
}

static void request_arrivals(void *data)
{
	struct sharer *sharer = data;

	sharer->turn_ns = 0;
	arrivals_drain(&sharer->arrivals, ARRIVALS_AT_A_TIME);
}

static const char *take_reply(void *data, const struct envelope *request,
			      const struct envelope *reply)
{
	return share_parent_take(&((struct sharer *)data)->parent, request, reply);
}

static const struct job_kind share_job = { &share_child, poll_ring, request_arrivals, take_reply,
					   NULL };

/* Takes the bytes over. */
static void keep_view(struct sharer *sharer, uint32_t digest, struct packed_view packed)
{
	struct kept_view *views = sharer->views;
	size_t old = 0;

	while (old < KEPT_VIEWS - 1 && views[old].digest != digest)
		old++;

	const bool is_told = views[old].is_told && views[old].packed.size == packed.size &&
			     !memcmp(views[old].packed.bytes, packed.bytes, packed.size);

	free(views[old].packed.bytes);
	memmove(views + 1, views, old * sizeof(*views));
	*views = (struct kept_view){ digest, is_told, packed };
}

static int connect_to_datapath(struct sharer *sharer)
{
	const struct datapath *datapath = datapath_of(sharer);
	uint64_t cookie = 0;

	sharer->sender = sender_open(&cookie);
	if (sharer->sender < 0)
		return sharer->sender;

	int err = datapath_set_knob(datapath, FG_KNOB_SHARE_SOCKET, cookie);

	if (!err)
		err = arrivals_open(&sharer->arrivals, datapath, RING_BYTES, take_arrival, sharer);
	if (!err)
		troubles_end(datapath, FG_DAEMON_UNAVAILABLE);
	return err;
}

static struct sharer *sharer_new(void)
{
	struct sharer *sharer = allocate(sizeof(*sharer));

	sharer->job = (struct job){ &share_job, .data = sharer };
	sharer->parent.framer.send = send_frame;
	sharer->parent.framer.peers = read_peers;
	sharer->parent.framer.data = sharer;
	sharer->parent.framer.fragment_id = now_ns();
	sharer->parent.expect = expect;
	sharer->parent.count = count;
	sharer->parent.post = post;
	sharer->parent.note_router = note_router;
	sharer->sender = sharer->poster = -1;
	return sharer;
}

void sharer_stop(struct sharer **place, struct supervisor *supervisor)
{
	AUTO_FREE struct sharer *sharer = *place;

	if (!sharer)
		return;
	*place = NULL;
	supervisor_stop_job(supervisor, &sharer->job, false);
	arrivals_close(&sharer->arrivals);
	job_free(&sharer->job);
	share_parent_free(&sharer->parent);
	for (size_t i = 0; i < KEPT_VIEWS; i++)
		free(sharer->views[i].packed.bytes);
	cleanup_close(&sharer->sender);
	cleanup_close(&sharer->poster);
}

/* A 32-bit loader renews its ring now and then, which can fail. */
static bool is_connected(const struct sharer *sharer, struct supervisor *supervisor,
			 const struct map *map)
{
	supervisor_pause(supervisor);

	const bool has_ring = sharer->arrivals.ring;

	supervisor_resume(supervisor);
	return has_ring && sharer->arrivals_id == map->info.id;
}

int sharer_follow(struct sharer **place, struct supervisor *supervisor,
		  const struct instance *instance, const struct user *user)
{
	const struct map *map = datapath_map(&instance->datapath, FG_MAP_ARRIVALS);

	if (!map)
		return 0;
	if (*place && !is_connected(*place, supervisor, map))
		sharer_stop(place, supervisor);

	const struct packed_view view = share_view_pack(&instance->plan);
	struct sharer *sharer = *place = *place ?: sharer_new();

	supervisor_pause(supervisor);
	sharer->arrivals_id = map->info.id;
	sharer->slots_digest = instance->plan.bpf->settings.slots_digest;
	ledger_follow(&sharer->job.ledger, &instance->datapath);
	keep_view(sharer, instance->plan.bpf->settings.shares_digest, view);
	supervisor_resume(supervisor);

	const int err = sharer->sender < 0 ? connect_to_datapath(sharer) : 0;

	/* If only the child fails, the ring keeps what arrives for the next attempt. */
	if (!err)
		return supervisor_run_job(supervisor, &sharer->job, user);
	sharer_stop(place, supervisor);
	return err;
}
