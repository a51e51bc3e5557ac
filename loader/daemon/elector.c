// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/elector.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/random.h>

#include "datapath/election.h"
#include "datapath/troubles.h"
#include "kernel/tap.h"
#include "util/text.h"

/* At most 2000 HELLOs a second are read. The sockets drop the rest. */
#define SLICE_NS (50 * FG_MSEC)
#define HELLOS_PER_SLICE 100

/* Three of the longest intervals that a neighbour can have. */
#define MANET_PORT_HOLD_NS (192 * FG_SEC)

/* The headers of IPv6 and UDP. A jumbo frame may not reach every neighbour. */
#define HEADER_BYTES 48
#define LONGEST_HELLO (ETH_DATA_LEN - HEADER_BYTES)

static const struct fg_iface *planned_iface(const struct elector *elector, uint32_t ifindex)
{
	const struct plan *plan = &elector->instance->plan;
	const uint32_t slot = plan_slot(plan, ifindex);

	return slot == FG_NO_SLOT ? NULL : &plan->bpf->ifaces[slot];
}

static void count(struct elector *elector, uint32_t ifindex, enum fg_outcome outcome,
		  const struct fg_addr *sender, struct fg_stats stats)
{
	const struct fg_stats_key key = { ifindex, FG_NO_RULE_ID, outcome };

	counters_tally(&elector->counts, &key, stats);
	trouble_note(&elector->instance->datapath, (struct fg_trouble_key){ key, ifindex }, sender,
		     stats.packets);
}

static void send_hello(struct elector *elector, struct mesh_iface *iface, bool is_last)
{
	const struct fg_iface *planned = planned_iface(elector, iface->ifindex);
	const struct radio *radio = radios_find(&elector->radios, iface->ifindex);
	uint8_t hello[LONGEST_HELLO];
	const size_t size = is_last ? node_write_goodbye(&elector->node, iface, hello)
				    : node_write_hello(&elector->node, iface, hello, now_ns());

	if (!planned || !radio || !size)
		return;

	const bool sent = radio_send(radio, &planned->mac, &iface->address, hello, size);

	count(elector, iface->ifindex, sent ? FG_HELLO_SENT : FG_SEND_FAILED, &iface->address,
	      (struct fg_stats){ 1,
				 size + HEADER_BYTES - (fg_addr_is_v4(&iface->address) ? 20 : 0) });
}

void elector_init(struct elector *elector, const struct instance *instance)
{
	*elector = (struct elector){ .instance = instance, .radios.epoll = -1, .check_at = NEVER };
}

void elector_stop(struct elector *elector, bool leaves)
{
	if (!elector->elects)
		return;
	election_write(&elector->instance->datapath, &(struct fg_election){});
	vec_each(iface, &elector->node.ifaces)
		if (leaves && iface->room)
			send_hello(elector, iface, true);
	radios_free(&elector->radios);
	node_free(&elector->node);
	vec_free(&elector->counts);
	elector->elects = false;
}

/* IPv4 makes the shortest HELLOs. A node understands both, whichever it sends. */
static struct fg_addr source_of(const struct fg_iface *iface)
{
	if (iface->address)
		return fg_addr_v4(iface->address);
	return fg_addr_is_unspecified(&iface->link_local6) ? iface->global6 : iface->link_local6;
}

static void configure(struct elector *elector)
{
	const struct plan *plan = &elector->instance->plan;
	const struct settings *given = &plan->config->settings;
	const struct mesh_settings settings = { given->hello_interval * FG_MSEC,
						given->relay_coverage, given->relay_priority,
						plan->has_mixed_mesh };
	struct radios *radios = &elector->radios;
	mesh_iface_list ifaces = {};

	elector->must_retry = false;
	for (size_t i = radios->list.count; i--;)
		if (!(plan_iface_flags(plan, radios->list.at[i].ifindex) & FG_IFACE_MESH))
			radios_close(radios, i);
	iface_set_each(slot, &plan->mesh) {
		const struct fg_iface *planned = &plan->bpf->ifaces[slot];
		struct mesh_iface iface = { .ifindex = planned->ifindex,
					    .address = source_of(planned) };

		if (planned->flags & FG_IFACE_DOWN)
			continue;
		if ((planned->flags & FG_IFACE_MESH) && !fg_addr_is_unspecified(&iface.address) &&
		    (radios->list.count < MAX_RADIOS || radios_find(radios, iface.ifindex))) {
			if (radios_open(radios, iface.ifindex))
				iface.room = MIN(planned->mtu - HEADER_BYTES, LONGEST_HELLO);
			else
				elector->must_retry = true;
		}
		vec_push(&ifaces, iface);
	}
	node_configure(&elector->node, &settings, &ifaces, now_ns());
}

static bool should_elect(struct elector *elector)
{
	const struct instance *instance = elector->instance;
	const bool has_mesh = iface_set_size(&instance->plan.mesh);

	elector->check_at =
		has_mesh ? now_ns() + instance->config.settings.hello_interval * FG_MSEC : NEVER;
	return has_mesh &&
	       retransmit_mode(&instance->datapath, &instance->config) == FG_RETRANSMIT_AUTO;
}

void elector_follow(struct elector *elector)
{
	uint64_t secret = 0;

	if (!should_elect(elector)) {
		elector_stop(elector, true);
		return;
	}
	if (!elector->elects && getrandom(&secret, sizeof(secret), GRND_INSECURE) < 0) {
		log_errno(-errno, "cannot make the hash key");
		return;
	}
	if (!elector->elects)
		node_init(&elector->node, secret, now_ns());
	elector->elects = true;
	configure(elector);
}

uint64_t elector_poll(const struct elector *elector, struct pollfd *fd)
{
	const bool rests = elector->slice_hellos == HELLOS_PER_SLICE;
	uint64_t due = elector->check_at;

	*fd = (struct pollfd){ rests ? -1 : elector->radios.epoll, POLLIN, 0 };
	if (!elector->elects)
		return due;
	vec_each(iface, &elector->node.ifaces)
		due = MIN(due, iface->due_at);
	return MIN(MIN(due, node_election_due(&elector->node)),
		   rests ? elector->slice_until : NEVER);
}

/* Two radios of one node may hear each other. */
static bool is_own_mac(const struct elector *elector, const struct fg_mac *mac)
{
	const struct plan *plan = &elector->instance->plan;

	iface_set_each(slot, &plan->mesh)
		if (fg_mac_equal(&plan->bpf->ifaces[slot].mac, mac))
			return true;
	return false;
}

/* The link has checked the frame, and a HELLO crosses no other, so its checksum is not tested. */
static void take_frame(struct elector *elector, uint32_t ifindex, const struct frame *frame)
{
	const struct summary summary = frame_summary(frame);
	struct fg_sender_key key = { .ifindex = ifindex };
	struct radio *radio = radios_find(&elector->radios, ifindex);
	enum fg_outcome outcome = FG_BAD_HELLO;

	memcpy(&key.mac, frame->bytes + ETH_ALEN, ETH_ALEN);
	if (is_own_mac(elector, &key.mac) || is_second_hello(&summary))
		return;
	if (summary.has_ports && is_manet_group(&summary.dest))
		outcome = node_hear_hello(&elector->node, &key, &summary.source,
					  frame->bytes + summary.payload_at, summary.payload_size,
					  now_ns());
	if (radio && outcome == FG_HELLO_RECEIVED && summary.dest_port == MANET_PORT)
		radio->manet_port_until = now_ns() + MANET_PORT_HOLD_NS;
	count(elector, ifindex, outcome, &summary.source,
	      (struct fg_stats){ 1, frame->length - ETH_HLEN });
}

static void read_hellos(struct elector *elector)
{
	static struct frame frame;

	if (now_ns() >= elector->slice_until) {
		elector->slice_until = now_ns() + SLICE_NS;
		elector->slice_hellos = 0;
	}
	for (uint32_t ifindex; elector->slice_hellos < HELLOS_PER_SLICE &&
			       (ifindex = radios_receive(&elector->radios, &frame));
	     elector->slice_hellos++)
		take_frame(elector, ifindex, &frame);
}

static void write_counters(struct elector *elector)
{
	vec_each(radio, &elector->radios.list) {
		const unsigned int drops = tap_drops(radio->taps[0]) + tap_drops(radio->taps[1]);

		if (drops)
			count(elector, radio->ifindex, FG_TOO_MANY_HELLOS, &(struct fg_addr){},
			      (struct fg_stats){ drops, 0 });
	}
	vec_each(counter, &elector->counts)
		if (planned_iface(elector, counter->key.ifindex))
			counter_add(&elector->instance->datapath, counter);
	elector->counts.count = 0;
}

/* A silent sender that this daemon does not know is one that the last daemon knew. */
static void hear_floods(struct elector *elector, const sender_list *senders, uint64_t now)
{
	struct link_set *links = &elector->node.links;

	vec_each(sender, senders)
		if ((plan_iface_flags(&elector->instance->plan, sender->key.ifindex) &
		     FG_IFACE_MESH) &&
		    !is_own_mac(elector, &sender->key.mac) &&
		    (sender->value.flooded || (sender->value.status == FG_STATUS_SILENT &&
					       !links_find(links, &sender->key))))
			links_hear_flood(links, &sender->key, now);
}

static struct sender sender_of(const struct mesh_link *link, uint64_t now)
{
	return (struct sender){ link->key,
				{ .status = link_status(link, now),
				  .priority = link->rank.priority,
				  .percent = link_percent(link),
				  .neighbours =
					  link->neighbours.count + (now < link->symmetric_until),
				  .address = link->address,
				  .id = link->rank.id } };
}

static bool is_listed(const sender_list *senders, const struct sender *wanted)
{
	vec_each(sender, senders)
		if (!memcmp(sender, wanted, sizeof(*sender)))
			return true;
	return false;
}

/* Only what differs is written, so that no mark that the datapath makes meanwhile is lost. */
static void write_senders(const struct elector *elector, const sender_list *before, uint64_t now)
{
	const struct datapath *datapath = &elector->instance->datapath;

	vec_each(sender, before) {
		if (!is_own_mac(elector, &sender->key.mac)) {
			if (!links_find(&elector->node.links, &sender->key))
				sender_forget(datapath, &sender->key);
		} else if (sender->value.status != FG_STATUS_OWN) {
			sender_write(datapath,
				     &(struct sender){ sender->key, { .status = FG_STATUS_OWN } });
		}
	}
	vec_each(link, &elector->node.links.links) {
		const struct sender sender = sender_of(link, now);

		if (!is_listed(before, &sender))
			sender_write(datapath, &sender);
	}
}

static void hold_election(struct elector *elector)
{
	const struct datapath *datapath = &elector->instance->datapath;
	const uint64_t now = now_ns();
	sender_list senders = {};

	senders_read(datapath, &senders);
	hear_floods(elector, &senders, now);
	node_elect(&elector->node, now);
	write_senders(elector, &senders, now);
	election_write(datapath, &elector->node.election);
	write_counters(elector);
	vec_free(&senders);
}

void elector_work(struct elector *elector)
{
	if (now_ns() >= elector->check_at &&
	    (should_elect(elector) != elector->elects || elector->must_retry))
		elector_follow(elector);
	if (!elector->elects)
		return;
	read_hellos(elector);
	if (now_ns() >= node_election_due(&elector->node))
		hold_election(elector);
	vec_each(iface, &elector->node.ifaces)
		if (now_ns() >= iface->due_at)
			send_hello(elector, iface, false);
}
