// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/elector.h"

#include <sys/param.h>

#include "daemon/radios.h"
#include "datapath/election.h"
#include "kernel/tap.h"
#include "privsep/mesh_parent.h"
#include "util/text.h"

/* At most 2000 HELLOs a second are read. The sockets drop the rest. */
#define SLICE_NS (50 * FG_MSEC)
#define HELLOS_PER_SLICE 100
/* However often the child asks. */
#define TICK_GAP_NS FG_MSEC

/* Three of the longest intervals that a neighbour can have. */
#define MANET_PORT_HOLD_NS (192 * FG_SEC)

struct elector {
	struct job job;
	struct mesh_parent parent;
	struct mesh_view view; /* the last that the child was given */
	struct radios radios;
	bool lacks_radio;
	uint64_t ticked_at;
	uint64_t slice_until;
	unsigned int slice_hellos;
	struct frame frame;
};

static const struct datapath *datapath_of(const void *elector)
{
	return &((const struct elector *)elector)->job.ledger.datapath;
}

static void count(struct elector *elector, uint32_t ifindex, enum fg_outcome outcome,
		  const struct fg_addr *sender, struct fg_stats stats)
{
	const struct fg_trouble_key key = { { ifindex, FG_NO_RULE_ID, outcome }, ifindex };

	ledger_count(&elector->job.ledger, &key, sender, stats);
}

static void send_hello(void *data, const struct mesh_view_iface *iface, const void *hello,
		       size_t size)
{
	struct elector *elector = data;
	const struct radio *radio = radios_find(&elector->radios, iface->ifindex);

	if (!radio)
		return;

	const bool sent = radio_send(radio, &iface->mac, &iface->address, hello, size);

	count(elector, iface->ifindex, sent ? FG_HELLO_SENT : FG_SEND_FAILED, &iface->address,
	      (struct fg_stats){ 1, size + HELLO_HEADER_BYTES -
					    (fg_addr_is_v4(&iface->address) ? 20 : 0) });
}

static void count_hello(void *data, const struct origin *origin, const struct mesh_count *heard)
{
	struct elector *elector = data;
	struct radio *radio = radios_find(&elector->radios, origin->ifindex);

	if (!radio)
		return;
	if (heard->outcome == FG_HELLO_RECEIVED && heard->came_to_manet_port)
		radio->manet_port_until = now_ns() + MANET_PORT_HOLD_NS;
	count(elector, origin->ifindex, heard->outcome, &heard->sender,
	      (struct fg_stats){ 1, origin->length });
}

static void write_sender(void *data, const struct sender *sender)
{
	sender_write(datapath_of(data), sender);
}

static void forget_sender(void *data, const struct fg_sender_key *key)
{
	sender_forget(datapath_of(data), key);
}

static void write_election(void *data, const struct fg_election *election)
{
	election_write(datapath_of(data), election);
}

/* The node relays until the next child has elected. */
static void forget_child(void *data)
{
	((struct elector *)data)->parent.has_result = false;
	write_election(data, &(struct fg_election){});
}

static uint64_t tick_due(const struct elector *elector)
{
	return MAX(elector->job.channel.tick_at, elector->ticked_at + TICK_GAP_NS);
}

static uint64_t poll_radios(void *data, int *fd)
{
	const struct elector *elector = data;
	const bool rests = elector->slice_hellos == HELLOS_PER_SLICE;

	*fd = rests ? -1 : elector->radios.epoll;
	return MIN(tick_due(elector), rests ? elector->slice_until : NEVER);
}

static void request_frame(struct elector *elector, uint32_t ifindex, uint64_t now)
{
	const struct frame *frame = &elector->frame;
	struct origin origin = { .ifindex = ifindex,
				 .rule_id = FG_NO_RULE_ID,
				 .length = frame->length - ETH_HLEN };

	memcpy(&origin.mac, frame->bytes + ETH_ALEN, ETH_ALEN);
	if (job_bars(&elector->job, &origin, now))
		return;

	struct origin *body = channel_request(&elector->job.channel, REQUEST_PACKET,
					      sizeof(origin) + frame->length, now);

	*body = origin;
	memcpy(body + 1, frame->bytes, frame->length);
}

static void request_tick(struct elector *elector, uint64_t now)
{
	sender_list senders = {};

	senders_read(datapath_of(elector), &senders);

	struct sender *body = channel_request(&elector->job.channel, REQUEST_TICK,
					      senders.count * sizeof(*body), now);

	vec_each(sender, &senders)
		*body++ = *sender;
	vec_free(&senders);
	elector->ticked_at = now;
}

static void count_drops(struct elector *elector)
{
	for (size_t i = 0; i < elector->radios.count; i++) {
		const struct radio *radio = elector->radios.at[i];
		const unsigned int drops = tap_drops(radio->taps[0]) + tap_drops(radio->taps[1]);

		if (drops)
			count(elector, radio->ifindex, FG_TOO_MANY_HELLOS, &(struct fg_addr){},
			      (struct fg_stats){ drops, 0 });
	}
}

static void request_work(void *data)
{
	struct elector *elector = data;
	const uint64_t now = now_ns();

	if (now >= elector->slice_until) {
		elector->slice_until = now + SLICE_NS;
		elector->slice_hellos = 0;
	}
	for (uint32_t ifindex; elector->slice_hellos < HELLOS_PER_SLICE &&
			       (ifindex = radios_receive(&elector->radios, &elector->frame));
	     elector->slice_hellos++)
		request_frame(elector, ifindex, now);
	if (now < tick_due(elector))
		return;
	request_tick(elector, now);
	count_drops(elector);
}

static const char *take_reply(void *data, const struct envelope *request,
			      const struct envelope *reply)
{
	return mesh_parent_take(&((struct elector *)data)->parent, request, reply);
}

static const struct job_kind mesh_job = { &mesh_child, poll_radios, request_work, take_reply,
					  forget_child };

/* Views are compared by their bytes, so this takes one that is zeroed. */
static void make_view(struct mesh_view *view, const struct plan *plan)
{
	const struct settings *given = &plan->config->settings;

	view->settings.interval_ns = given->hello_interval * FG_MSEC;
	view->settings.coverage = given->relay_coverage;
	view->settings.priority = given->relay_priority;
	view->settings.has_mixed_rules = plan->has_mixed_mesh;
	iface_set_each(slot, &plan->mesh) {
		const struct fg_iface *planned = &plan->bpf->ifaces[slot];
		struct mesh_view_iface *iface = &view->ifaces[view->count++];

		iface->ifindex = planned->ifindex;
		iface->flags = planned->flags & (FG_IFACE_MESH | FG_IFACE_DOWN);
		iface->address = radio_source(planned);
		iface->mac = planned->mac;
		if (iface->flags == FG_IFACE_MESH && !fg_addr_is_unspecified(&iface->address))
			iface->room = MIN(planned->mtu - HELLO_HEADER_BYTES, LONGEST_HELLO);
	}
}

/* Those that are in use keep their place. An interface that gets no radio loses its room. */
static struct radios open_radios(struct elector *elector, struct mesh_view *view)
{
	struct mesh_view_iface *const end = view->ifaces + view->count;
	struct radios radios = { .epoll = -1 };
	size_t spare = MAX_RADIOS;

	elector->lacks_radio = false;
	for (const struct mesh_view_iface *iface = view->ifaces; iface < end; iface++)
		spare -= iface->room && radios_find(&elector->radios, iface->ifindex);
	for (struct mesh_view_iface *iface = view->ifaces; iface < end; iface++) {
		const bool is_new = !radios_find(&elector->radios, iface->ifindex);

		if (!iface->room || (is_new && !spare)) {
			iface->room = 0;
			continue;
		}
		spare -= is_new;
		if (!radios_add(&radios, &elector->radios, iface->ifindex)) {
			iface->room = 0;
			elector->lacks_radio = true;
		}
	}
	return radios;
}

static struct elector *elector_new(void)
{
	struct elector *elector = allocate(sizeof(*elector));

	elector->job = (struct job){ &mesh_job, .data = elector };
	elector->parent = (struct mesh_parent){ send_hello,    count_hello,    write_sender,
						forget_sender, write_election, .data = elector };
	elector->radios.epoll = -1;
	return elector;
}

bool elector_is_wanted(const struct instance *instance)
{
	return iface_set_size(&instance->plan.mesh) &&
	       retransmit_mode(&instance->datapath, &instance->config) == FG_RETRANSMIT_AUTO;
}

bool elector_lacks_radio(const struct elector *elector)
{
	return elector && elector->lacks_radio;
}

void elector_stop(struct elector **place, struct supervisor *supervisor, bool leaves)
{
	AUTO_FREE struct elector *elector = *place;

	if (!elector)
		return;
	*place = NULL;
	supervisor_stop_job(supervisor, &elector->job, leaves);
	job_free(&elector->job);
	radios_close(&elector->radios, &(struct radios){});
}

int elector_follow(struct elector **place, struct supervisor *supervisor,
		   const struct instance *instance, const struct user *user)
{
	struct elector *elector = *place = *place ?: elector_new();
	AUTO_FREE struct mesh_view *view = allocate(sizeof(*view));
	struct radios old = elector->radios;

	make_view(view, &instance->plan);

	const struct radios radios = open_radios(elector, view);

	supervisor_pause(supervisor);
	ledger_follow(&elector->job.ledger, &instance->datapath);
	elector->radios = radios;
	if (memcmp((const char *)view, (const char *)&elector->view, sizeof(*view)) != 0)
		memcpy(channel_request(&elector->job.channel, REQUEST_VIEW, sizeof(*view),
				       now_ns()),
		       memcpy(&elector->view, view, sizeof(*view)), sizeof(*view));
	supervisor_resume(supervisor);
	radios_close(&old, &radios);

	const int err = supervisor_run_job(supervisor, &elector->job, user);

	if (err)
		elector_stop(place, supervisor, false);
	return err;
}
