// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/igmp_job.h"

#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "datapath/arrivals.h"
#include "datapath/members.h"
#include "datapath/troubles.h"
#include "kernel/tap.h"
#include "privsep/igmp_parent.h"
#include "util/text.h"

/* More than the limits in bpf/igmp.h let one link have. */
#define RING_BYTES (256 << 10)
#define ARRIVALS_AT_A_TIME 64
#define ENTRIES_AT_A_TIME 1024
#define MAX_ASKERS 64
/* However often the child asks. */
#define TICK_GAP_NS FG_MSEC
/* Between two looks at all the streams. One that has had no packet for as long is not arriving. */
#define LOOK_GAP_NS FG_SEC

struct igmp_job {
	struct job job;
	struct igmp_parent parent;
	struct arrivals arrivals;
	int sender;
	struct igmp_view *view; /* the last that the child was given, or NULL */
	bool has_inherited;
	struct queue held; /* the last child's packets, until the next has inherited */
	uint64_t turn_ns, ticked_at, looked_at;
	VEC(int) askers;
	size_t served; /* the first so many of those get the rows that are on their way */
	struct frame frame;
};

static const struct datapath *datapath_of(const struct igmp_job *igmp)
{
	return &igmp->job.ledger.datapath;
}

/* A failure is no trouble: a link may have just gone, or a peer be away, and all is sent again. */
static void send_to(struct igmp_job *igmp, const struct igmp_link *link, const struct fg_addr *dest,
		    const void *message, size_t size)
{
	struct frame *frame = &igmp->frame;

	igmp_frame(frame, &link->address[!fg_addr_is_v4(dest)], dest, message, size);

	const bool sent = sender_send(igmp->sender, link->ifindex, frame->bytes, frame->length);
	const struct fg_stats_key key = { link->ifindex, FG_NO_RULE_ID,
					  sent ? FG_IGMP_SENT : FG_SEND_FAILED };

	counters_tally(&igmp->job.ledger.counts, &key,
		       (struct fg_stats){ 1, frame->length - ETH_HLEN });
}

/* RFC 3376, 4.1.12 and 4.2.14: each message may go to a unicast address instead. */
static void send_message(void *data, const struct igmp_link *link, const struct fg_addr *dest,
			 const void *message, size_t size)
{
	const struct fg_iface tunnel = { .ifindex = link->ifindex, .flags = link->flags };
	struct igmp_job *igmp = data;
	struct fg_peers peers;

	if (!(link->flags & FG_IFACE_PEERS)) {
		send_to(igmp, link, dest, message, size);
		return;
	}
	if (!peers_read(datapath_of(igmp), &tunnel, &peers))
		return;
	for (const struct fg_peer *peer = peers.peer; peer < peers.peer + FG_MAX_PEERS; peer++)
		if (peer->expires_ns > now_ns() &&
		    fg_addr_is_v4(&peer->addr) == fg_addr_is_v4(dest))
			send_to(igmp, link, &peer->addr, message, size);
}

static void count_refusal(void *data, const struct origin *origin, enum fg_outcome outcome)
{
	const struct fg_trouble_key key = { { origin->ifindex, FG_NO_RULE_ID, outcome }, 0 };

	ledger_count(&((struct igmp_job *)data)->job.ledger, &key, &origin->source,
		     (struct fg_stats){ 1, origin->length });
}

static void write_entry(void *data, const struct member_entry *entry)
{
	if (!member_write(datapath_of(data), entry))
		count_refusal(data, &(struct origin){ .ifindex = entry->key.ifindex },
			      FG_TOO_MANY_GROUPS);
}

static void answer_askers(void *data, const struct igmp_row *rows, size_t count)
{
	AUTO_CLOSE int file = memfd_create("groups", MFD_CLOEXEC);
	const ssize_t size = (ssize_t)(count * sizeof(*rows));
	struct igmp_job *igmp = data;

	if (size && write(file, rows, size) != size)
		cleanup_close(&file);
	for (size_t i = 0; i < igmp->askers.count; i++) {
		if (i < igmp->served)
			listing_answer(igmp->askers.at[i], file);
		else
			igmp->askers.at[i - igmp->served] = igmp->askers.at[i];
	}
	igmp->askers.count -= igmp->served;
	igmp->served = 0;
}

static void take_arrival(const void *record, void *data)
{
	const struct fg_igmp_arrival *arrival = record;
	const struct origin origin = { arrival->source,
				       arrival->ifindex,
				       FG_NO_RULE_ID,
				       arrival->length,
				       arrival->mac,
				       arrival->is_leaving,
				       {} };
	struct igmp_job *igmp = data;

	if (job_bars(&igmp->job, &origin, igmp->turn_ns))
		return;

	struct origin *body = channel_request(&igmp->job.channel, REQUEST_PACKET,
					      sizeof(origin) + origin.length, igmp->turn_ns);

	*body = origin;
	memcpy(body + 1, arrival + 1, origin.length);
}

static void hand_down_members(struct igmp_job *igmp)
{
	member_list members = {};

	members_read(datapath_of(igmp), &members);
	for (size_t at = 0; at < members.count; at += ENTRIES_AT_A_TIME) {
		const size_t size =
			MIN(members.count - at, ENTRIES_AT_A_TIME) * sizeof(*members.at);

		memcpy(channel_request(&igmp->job.channel, REQUEST_PIECE, size, igmp->turn_ns),
		       members.at + at, size);
	}
	vec_free(&members);
	for (const struct envelope *packet; (packet = queue_first(&igmp->held));
	     queue_drop_first(&igmp->held))
		memcpy(channel_request(&igmp->job.channel, REQUEST_PACKET, packet->size,
				       igmp->turn_ns),
		       envelope_body(packet), packet->size);
	queue_free(&igmp->held);
	igmp->has_inherited = true;
}

static uint64_t look_due(const struct igmp_job *igmp)
{
	return igmp->parent.expected.count ? igmp->looked_at + LOOK_GAP_NS : NEVER;
}

static void look_for_streams(struct igmp_job *igmp)
{
	stream_list streams = {};

	streams_read(datapath_of(igmp), &streams);
	vec_each(join, &igmp->parent.expected) {
		bool arrives = false;

		vec_each(stream, &streams)
			arrives |= stream->key.ifindex == join->ifindex &&
				   fg_addr_equal(&stream->key.group, &join->group) &&
				   stream->value.last_ns + LOOK_GAP_NS > igmp->turn_ns;
		if (!arrives)
			memcpy(channel_request(&igmp->job.channel, REQUEST_MISSED, sizeof(*join),
					       igmp->turn_ns),
			       join, sizeof(*join));
	}
	vec_free(&streams);
	vec_free(&igmp->parent.expected);
	igmp->looked_at = igmp->turn_ns;
}

static uint64_t tick_due(const struct igmp_job *igmp)
{
	return MAX(igmp->job.channel.tick_at, igmp->ticked_at + TICK_GAP_NS);
}

static uint64_t poll_ring(void *data, int *fd)
{
	const struct igmp_job *igmp = data;

	if (!igmp->view)
		return NEVER;
	*fd = arrivals_fd(&igmp->arrivals);
	return !igmp->has_inherited || igmp->askers.count ? 0 : MIN(tick_due(igmp), look_due(igmp));
}

static void request_work(void *data)
{
	struct igmp_job *igmp = data;
	struct channel *channel = &igmp->job.channel;

	igmp->turn_ns = now_ns();
	if (!igmp->view)
		return;
	if (!igmp->has_inherited)
		hand_down_members(igmp);
	arrivals_drain(&igmp->arrivals, ARRIVALS_AT_A_TIME);
	if (igmp->turn_ns >= look_due(igmp))
		look_for_streams(igmp);
	if (igmp->turn_ns >= tick_due(igmp)) {
		channel_request(channel, REQUEST_TICK, 0, igmp->turn_ns);
		igmp->ticked_at = igmp->turn_ns;
	}
	igmp->served = igmp->askers.count;
	if (igmp->served)
		channel_request(channel, REQUEST_WALK, 0, igmp->turn_ns);
}

static const char *take_reply(void *data, const struct envelope *request,
			      const struct envelope *reply)
{
	return igmp_parent_take(&((struct igmp_job *)data)->parent, request, reply);
}

static bool must_wait(void *data, const struct envelope *request)
{
	if (request->type == REQUEST_PACKET)
		queue_add_copy(&((struct igmp_job *)data)->held, request);
	return request->type == REQUEST_PACKET || request->type == REQUEST_PIECE;
}

static void forget_child(void *data)
{
	struct igmp_job *igmp = data;

	igmp_parent_forget(&igmp->parent);
	channel_skip(&igmp->job.channel, must_wait, igmp);
	igmp->has_inherited = false;
}

static const struct job_kind kind = { &igmp_child, poll_ring, request_work, take_reply,
				      forget_child };

static struct igmp_job *igmp_job_new(void)
{
	struct igmp_job *igmp = allocate(sizeof(*igmp));

	igmp->job = (struct job){ &kind, .data = igmp };
	igmp->parent = (struct igmp_parent){ send_message, write_entry, count_refusal,
					     answer_askers, .data = igmp };
	igmp->sender = -1;
	return igmp;
}

static int connect_to_datapath(struct igmp_job *igmp)
{
	uint64_t cookie;

	igmp->sender = sender_open(&cookie);
	if (igmp->sender < 0)
		return igmp->sender;

	const int err = arrivals_open(&igmp->arrivals, datapath_of(igmp), FG_RING_IGMP, RING_BYTES,
				      take_arrival, igmp);

	if (!err)
		troubles_end(datapath_of(igmp), FG_DAEMON_UNAVAILABLE);
	return err;
}

void igmp_job_stop(struct igmp_job **place, struct supervisor *supervisor, bool leaves)
{
	AUTO_FREE struct igmp_job *igmp = *place;

	if (!igmp)
		return;
	*place = NULL;
	supervisor_stop_job(supervisor, &igmp->job, leaves);
	arrivals_close(&igmp->arrivals);
	job_free(&igmp->job);
	igmp_parent_forget(&igmp->parent);
	vec_each(asker, &igmp->askers)
		close(*asker);
	vec_free(&igmp->askers);
	queue_free(&igmp->held);
	cleanup_close(&igmp->sender);
	free(igmp->view);
}

/* Takes the view over. */
static void tell_view(struct igmp_job *igmp, struct igmp_view *view)
{
	const size_t size = igmp_view_bytes(view);

	if (!igmp->view || size != igmp_view_bytes(igmp->view) ||
	    memcmp(view, igmp->view, size) != 0)
		memcpy(channel_request(&igmp->job.channel, REQUEST_VIEW, size, now_ns()), view,
		       size);
	free(igmp->view);
	igmp->view = view;
}

int igmp_job_follow(struct igmp_job **place, struct supervisor *supervisor,
		    const struct instance *instance, const struct user *user, bool is_in_force)
{
	const struct map *rings = datapath_map(&instance->datapath, FG_MAP_RINGS);

	if (!rings)
		return 0;
	if (*place && !supervisor_has_ring(supervisor, &(*place)->arrivals, rings))
		igmp_job_stop(place, supervisor, false);

	struct igmp_view *view = is_in_force ? igmp_view_of(&instance->plan) : NULL;
	struct igmp_job *igmp = *place = *place ?: igmp_job_new();

	supervisor_pause(supervisor);
	ledger_follow(&igmp->job.ledger, &instance->datapath);
	if (view)
		tell_view(igmp, view);
	supervisor_resume(supervisor);

	const int err = igmp->sender < 0 ? connect_to_datapath(igmp) : 0;

	if (!err)
		return supervisor_run_job(supervisor, &igmp->job, user);
	igmp_job_stop(place, supervisor, false);
	return err;
}

void igmp_job_list(struct igmp_job *igmp, struct supervisor *supervisor, int asker)
{
	supervisor_pause(supervisor);
	if (igmp && igmp->view && asker >= 0 && igmp->askers.count < MAX_ASKERS)
		vec_push(&igmp->askers, asker);
	else
		cleanup_close(&asker);
	supervisor_resume(supervisor);
}
