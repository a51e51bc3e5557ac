// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/sharer.h"

#include <net/if.h>
#include <sys/param.h>

#include "daemon/table_keeper.h"
#include "datapath/arrivals.h"
#include "datapath/poster.h"
#include "datapath/relays.h"
#include "datapath/troubles.h"
#include "kernel/sandbox.h"
#include "kernel/tap.h"
#include "privsep/share_parent.h"
#include "util/text.h"

#define RING_BYTES (2 << 20)
#define ARRIVALS_AT_A_TIME 128
#define KEPT_VIEWS 4
/* Of lines about devices: so many at once, and then one in each interval. */
#define LOG_BURST 100
#define LOG_INTERVAL_NS FG_SEC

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
	bool is_in_force;		    /* the first of them */
	uint32_t told_digest, earlier_digest;
	struct table_keeper keeper;
	struct arrivals arrivals;
	struct fg_arrival *waiting; /* for the child to get its view; or NULL */
	uint64_t log_ns;	    /* when the lines so far would have been due */
	uint32_t slots_digest;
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

static void expect(void *data, uint16_t port, uint16_t protocol, uint64_t until_ns)
{
	arrivals_expect(datapath_of(data), port, protocol, until_ns);
}

static void log_device(void *data, enum device_news news, uint32_t ifindex,
		       const struct fg_addr *addr, const char *name)
{
	static const char *const words[DEVICE_NEWS_COUNT] = { [DEVICE_CAME] = "has come",
							      [DEVICE_FELL_SILENT] =
								      "has gone, or sleeps",
							      [DEVICE_WENT] = "has gone",
							      [DEVICE_UNSHARED] =
								      "is no longer shared" };
	struct sharer *sharer = data;
	const uint64_t now = now_ns(), full_ns = now + LOG_BURST * LOG_INTERVAL_NS;
	char link[IF_NAMESIZE];

	if (sharer->log_ns > full_ns)
		return;
	sharer->log_ns = MAX(sharer->log_ns, now) + LOG_INTERVAL_NS;

	AUTO_FREE char *at = fg_addr_is_unspecified(addr)
				     ? text_copy("")
				     : text_format(" at %s", addr_text(addr).s);
	AUTO_FREE char *where =
		text_printable(if_indextoname(ifindex, link) ?: "a link that has gone");

	log_message("device \"%s\"%s on %s %s%s", name, at, where, words[news],
		    sharer->log_ns > full_ns
			    ? "; others may be left out, so see 'floodgate devices'"
			    : "");
}

static void take_piece(void *data, const struct envelope *piece)
{
	keeper_take_piece(&((struct sharer *)data)->keeper, piece);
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

static void begin_turn(struct sharer *sharer)
{
	sharer->turn_ns = now_ns();
	sharer->is_monitored =
		datapath_knob(datapath_of(sharer), FG_KNOB_MONITOR_UNTIL) > sharer->turn_ns;
}

static void tell_view(struct sharer *sharer, struct kept_view *view)
{
	for (size_t i = 0; i < KEPT_VIEWS; i++)
		sharer->views[i].is_told = &sharer->views[i] == view;
	if (view->digest != sharer->told_digest)
		sharer->earlier_digest = sharer->told_digest;
	sharer->told_digest = view->digest;
	keeper_change_view(&sharer->keeper, view->packed);
}

/* Returns NULL unless it is later than the child's. Going back would withdraw the new devices. */
static struct kept_view *view_to_tell(struct sharer *sharer, uint32_t digest)
{
	for (struct kept_view *view = sharer->views; view < sharer->views + KEPT_VIEWS; view++) {
		if (view->digest == digest)
			return view->is_told ? NULL : view;
		if (view->digest == sharer->told_digest)
			break;
	}
	return NULL;
}

static void take_arrival(const void *record, void *data)
{
	const struct fg_arrival *arrival = record;
	const struct origin origin = share_origin(arrival);
	const uint32_t digest = arrival->shares_digest;
	struct sharer *sharer = data;
	struct kept_view *view = view_to_tell(sharer, digest);

	if (arrival->is_call) {
		opener_answer_call(&sharer->keeper.opener, arrival);
	} else if (view) {
		const size_t size = sizeof(*arrival) +
				    (arrival->length <= FG_MAX_MESSAGE ? arrival->length : 0);

		tell_view(sharer, view);
		sharer->waiting = memcpy(allocate(size), arrival, size);
		arrivals_pause(&sharer->arrivals);
	} else if (digest != sharer->told_digest && digest != sharer->earlier_digest) {
		job_count_unserved(&sharer->job, &origin);
	} else if (!job_bars(&sharer->job, &origin, sharer->turn_ns)) {
		share_parent_request(&sharer->job.channel, arrival, sharer->is_monitored,
				     sharer->turn_ns);
	}
}

static bool lacks_view(const struct sharer *sharer)
{
	return sharer->is_in_force && !sharer->views->is_told;
}

/* The view that an earlier daemon left is there only to be withdrawn from. */
static uint64_t tick_time(const struct sharer *sharer)
{
	return sharer->told_digest ? sharer->job.channel.tick_at : NEVER;
}

static uint64_t poll_ring(void *data, int *fd)
{
	const struct sharer *sharer = data;

	*fd = arrivals_fd(&sharer->arrivals);
	if (sharer->waiting || lacks_view(sharer))
		return 0;
	return MIN(keeper_due(&sharer->keeper), tick_time(sharer));
}

static void request_work(void *data)
{
	struct sharer *sharer = data;
	struct channel *channel = &sharer->job.channel;

	begin_turn(sharer);
	if (keeper_request(&sharer->keeper, sharer->is_monitored, sharer->turn_ns))
		return;

	AUTO_FREE struct fg_arrival *waiting = sharer->waiting;
	const size_t before = queue_bytes(&channel->requests);

	sharer->waiting = NULL;
	if (waiting)
		take_arrival(waiting, sharer);
	if (!sharer->waiting)
		arrivals_drain(&sharer->arrivals, ARRIVALS_AT_A_TIME);
	if (sharer->waiting || queue_bytes(&channel->requests) > before)
		return;
	if (lacks_view(sharer))
		tell_view(sharer, sharer->views);
	else if (sharer->turn_ns >= tick_time(sharer))
		share_parent_tick(channel, sharer->is_monitored, sharer->turn_ns);
}

static void forget_child(void *data)
{
	keeper_forget_child(&((struct sharer *)data)->keeper);
}

static const char *take_reply(void *data, const struct envelope *request,
			      const struct envelope *reply)
{
	return share_parent_take(&((struct sharer *)data)->parent, request, reply);
}

static const struct job_kind share_job = { &share_child, poll_ring, request_work, take_reply,
					   forget_child };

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
		err = arrivals_open(&sharer->arrivals, datapath, FG_RING_SHARE, RING_BYTES,
				    take_arrival, sharer);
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
	sharer->parent.log = log_device;
	sharer->parent.piece = take_piece;
	keeper_begin(&sharer->keeper, &sharer->job, &sharer->parent);
	sharer->sender = sharer->poster = -1;
	return sharer;
}

static void sharer_free(struct sharer *sharer)
{
	if (sharer->waiting) {
		const struct origin origin = share_origin(sharer->waiting);

		job_count_unserved(&sharer->job, &origin);
		free(sharer->waiting);
	}
	keeper_free(&sharer->keeper);
	arrivals_close(&sharer->arrivals);
	job_free(&sharer->job);
	share_parent_free(&sharer->parent);
	for (size_t i = 0; i < KEPT_VIEWS; i++)
		free(sharer->views[i].packed.bytes);
	cleanup_close(&sharer->sender);
	cleanup_close(&sharer->poster);
	free(sharer);
}

void sharer_stop(struct sharer **place, struct supervisor *supervisor, bool withdraws)
{
	struct sharer *sharer = *place;

	if (!sharer)
		return;
	*place = NULL;
	if (supervisor_take_job(supervisor, &sharer->job)) {
		begin_turn(sharer);
		keeper_end(&sharer->keeper, withdraws, sharer->is_monitored);
		job_stop(&sharer->job);
	}
	sharer_free(sharer);
}

void sharer_withdraw_saved(const struct datapath *datapath)
{
	uint64_t cookie;

	if (!saved_table_exists())
		return;

	struct sharer *sharer = sharer_new();

	ledger_follow(&sharer->job.ledger, datapath);
	if (keeper_is_restoring(&sharer->keeper) && !sandbox_check_privilege() &&
	    (sharer->sender = sender_open(&cookie)) >= 0 &&
	    !job_start(&sharer->job, &sharer->keeper.saved_user)) {
		keeper_end(&sharer->keeper, true, false);
		job_stop(&sharer->job);
	}
	saved_table_remove();
	sharer_free(sharer);
}

void sharer_list(struct sharer *sharer, struct supervisor *supervisor, int asker)
{
	if (!sharer || asker < 0) {
		cleanup_close(&asker);
		return;
	}
	supervisor_pause(supervisor);
	keeper_list(&sharer->keeper, asker);
	supervisor_resume(supervisor);
}

int sharer_follow(struct sharer **place, struct supervisor *supervisor,
		  const struct instance *instance, const struct user *user, bool is_in_force)
{
	const struct map *map = datapath_map(&instance->datapath, FG_MAP_RINGS);

	if (!map)
		return 0;
	if (*place && !supervisor_has_ring(supervisor, &(*place)->arrivals, map))
		sharer_stop(place, supervisor, false);

	const struct packed_view view = share_view_pack(&instance->plan);
	struct sharer *sharer = *place = *place ?: sharer_new();

	supervisor_pause(supervisor);
	sharer->slots_digest = instance->plan.bpf->settings.slots_digest;
	ledger_follow(&sharer->job.ledger, &instance->datapath);
	keep_view(sharer, instance->plan.bpf->settings.shares_digest, view);
	sharer->is_in_force = is_in_force;
	supervisor_resume(supervisor);

	const int err = sharer->sender < 0 ? connect_to_datapath(sharer) : 0;

	/* A child of another user gets the table too. */
	if (!err && (sharer->job.user.uid != user->uid || sharer->job.user.gid != user->gid) &&
	    supervisor_take_job(supervisor, &sharer->job)) {
		keeper_end(&sharer->keeper, false, false);
		job_stop(&sharer->job);
		keeper_restore(&sharer->keeper);
		sharer->views->is_told = false;
	}
	/* If only the child fails, the ring keeps what arrives for the next attempt. */
	if (!err)
		return supervisor_run_job(supervisor, &sharer->job, user);
	sharer_stop(place, supervisor, false);
	return err;
}
