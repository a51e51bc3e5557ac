// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/dry_run.h"

#include <linux/pkt_cls.h>
#include <sys/param.h>

#include "datapath/election.h"
#include "datapath/load.h"
#include "datapath/members.h"
#include "datapath/routes.h"
#include "datapath/tables.h"
#include "inspect/health.h"
#include "inspect/names.h"
#include "plan/build.h"
#include "plan/drivers.h"
#include "util/text.h"

/* What one test run takes; tc's is the smaller. */
#define LONGEST_FRAME 3500
#define CAPTURE_BUCKETS 8192
#define ARRIVAL_RING_BYTES 65536
#define LONGEST_PAUSE_NS (3600 * FG_SEC)

static void collect_event(const struct fg_event *event, void *data)
{
	static struct frame frame;
	struct dry_run *dry_run = data;
	struct dry_run_result *result = &dry_run->result;

	if (event->handoff) {
		result->handoff = event->handoff;
		return;
	}
	result->hook = event->hook;
	event_frame(event, &frame);
	vec_push(&result->decisions,
		 (struct decision){ event->key.outcome,
				    rule_with_id(&dry_run->instance->config, event->key.rule),
				    event->egress, event->detail, frame_summary(&frame).dest, "" });
}

static bool send_nothing(void *data UNUSED, uint32_t ifindex UNUSED,
			 const struct frame *frame UNUSED)
{
	return true;
}

static void expect_nothing(void *data UNUSED, const struct search *search UNUSED,
			   uint16_t asker UNUSED, uint64_t until_ns UNUSED)
{
}

static void log_nothing(void *data UNUSED, enum device_news news UNUSED, uint32_t ifindex UNUSED,
			const struct fg_addr *addr UNUSED, const char *name UNUSED)
{
}

static bool read_peers(void *data, const struct fg_iface *tunnel, struct fg_peers *peers)
{
	return peers_read(&((const struct dry_run *)data)->datapath, tunnel, peers);
}

static enum fg_outcome try_to_send(void *data, const struct outgoing *outgoing)
{
	struct dry_run *dry_run = data;

	return framer_send(&dry_run->framer, &dry_run->instance->plan.bpf->ifaces[outgoing->slot],
			   outgoing->asker != NO_ASKER ? &(struct fg_mac){} : NULL,
			   &outgoing->datagram, dry_run->clock_ns);
}

static void collect_report(void *data, const struct received *received,
			   const struct share_report *report)
{
	struct dry_run *dry_run = data;
	struct decision decision = {
		report->outcome,     rule_with_id(&dry_run->instance->config, report->rule_id),
		report->egress,	     report->detail,
		received->head.dest, ""
	};

	if (report->outcome == FG_ASKED)
		fg_iface_set_add(&decision.egress,
				 plan_slot(&dry_run->instance->plan, received->head.ifindex));
	snprintf(decision.left_out, sizeof(decision.left_out), "%s", report->left_out ?: "");
	vec_push(&dry_run->result.decisions, decision);
}

static void take_arrival(const void *arrival, void *data)
{
	struct dry_run *dry_run = data;

	sharing_take(dry_run->sharing, arrival, dry_run->due_ns = dry_run->clock_ns);
}

static int open_sharing(struct dry_run *dry_run)
{
	if (!dry_run->instance->plan.shares.count)
		return 0;

	const struct packed_view view = share_view_pack(&dry_run->instance->plan);

	dry_run->framer = (struct framer){ send_nothing, read_peers, .data = dry_run };
	dry_run->io = (struct share_io){
		try_to_send, collect_report, expect_nothing,	  log_nothing,
		NULL,	     dry_run,	     .wants_words = true, .is_passive = true
	};
	dry_run->sharing = sharing_new(&dry_run->io, dry_run->clock_ns);
	sharing_follow(dry_run->sharing, view.bytes, view.size, dry_run->clock_ns);
	free(view.bytes);
	return arrivals_open(&dry_run->arrivals, &dry_run->datapath, FG_RING_SHARE,
			     ARRIVAL_RING_BYTES, take_arrival, dry_run);
}

static void copy_live_state(const struct dry_run *dry_run)
{
	const struct datapath *live = &dry_run->instance->datapath;
	struct fg_peers peers;

	datapath_set_knob(&dry_run->datapath, FG_KNOB_RETRANSMIT,
			  datapath_knob(live, FG_KNOB_RETRANSMIT));
	datapath_set_knob(&dry_run->datapath, FG_KNOB_STOOD_DOWN_UNTIL,
			  is_stood_down(live) ? NEVER : 0);
	members_copy(live, &dry_run->datapath);
	vec_each(iface, &dry_run->instance->plan.ifaces)
		if (!bpf_map_lookup_elem(datapath_fd(live, FG_MAP_HEARD_PEERS),
					 &iface->link->ifindex, &peers))
			bpf_map_update_elem(datapath_fd(&dry_run->datapath, FG_MAP_HEARD_PEERS),
					    &iface->link->ifindex, &peers, BPF_ANY);
}

static void suppose_attached(struct instance *instance)
{
	vec_each(iface, &instance->plan.ifaces) {
		struct link *link = snapshot_link(&instance->snapshot, iface->link->ifindex);

		if (iface->wants_xdp && instance->snapshot.knows_xdp_features) {
			link->xdp = XDP_OURS;
			if (!why_tags_stay_hidden(link))
				link->settings[link_tag_setting(link)] = 0;
			link->xdp_transmits = link_would_transmit_xdp(link);
		} else if (!iface->wants_xdp && link->xdp == XDP_OURS) {
			link->xdp = XDP_NONE;
		}
	}
}

/* The ring is drained after each frame, and one has events for its actions, egresses, peers and
 * servers. */
static uint32_t ring_bytes(const struct plan *plan)
{
	const size_t events = 2 * plan->ifaces.count + FG_MAX_PEERS + 4 +
			      3 * MIN(plan->tables[FG_MAP_SERVERS].count, FG_MAX_IFACES);

	return power_of_two(events * sizeof(struct fg_event));
}

int dry_run_open(struct dry_run *dry_run, struct instance *instance, enum dry_run_input input)
{
	const bool attached = instance->datapath.maps.count;

	*dry_run = (struct dry_run){ .instance = instance, .clock_ns = now_ns(), .due_ns = NEVER };

	int err = instance_replan(instance);

	if (err)
		return err;
	if (attached) {
		health_warnings(instance, &dry_run->warnings);
		instance_load_knowledge(instance, &instance->datapath);
	} else {
		suppose_attached(instance);
	}
	plan_free(&instance->plan);
	plan_build(&instance->plan, &instance->config, &instance->snapshot, &instance->knowledge);
	err = instance_check_plan(instance, attached ? APPLY_FOLLOW : APPLY_NEW);
	if (err)
		return err;
	for (uint32_t *buckets = instance->plan.buckets;
	     buckets < instance->plan.buckets + FG_RECORD_KINDS; buckets++)
		*buckets = MIN(*buckets, input == ONE_FRAME ? 1 : CAPTURE_BUCKETS);
	/* A test run gives every packet an Ethernet header, even on a tunnel. */
	for (size_t slot = 0; slot < instance->plan.ifaces.count; slot++)
		instance->plan.bpf->ifaces[slot].flags &= ~FG_IFACE_NO_ETHERNET;
	/* Only a Redirect needs the routes, and only a capture can have one. */
	instance->plan.copies_routes &= input != ONE_FRAME;
	err = datapath_load(&dry_run->datapath, NULL, &instance->plan, (struct generations){},
			    true);
	if (!err)
		err = datapath_write_routes(&dry_run->datapath, &instance->plan);
	if (!err)
		err = datapath_switch(&dry_run->datapath, &instance->plan);
	if (!err && attached)
		copy_live_state(dry_run);
	if (!err)
		err = open_sharing(dry_run);
	if (err)
		return err;
	return events_open_sized(&dry_run->events, &dry_run->datapath, ring_bytes(&instance->plan),
				 collect_event, dry_run);
}

void dry_run_check_ingress(struct dry_run *dry_run, const struct link *ingress)
{
	vec_each(finding, &dry_run->instance->plan.findings)
		if (finding->ifindex == ingress->ifindex)
			vec_push(&dry_run->warnings, text_copy(finding->text));
}

static int run_program(struct dry_run *dry_run, enum program program, const struct link *ingress,
		       const struct frame *frame, uint32_t *retval)
{
	static uint8_t out[FRAME_MAX_BYTES];
	struct xdp_md xdp = { .data_end = frame->length, .ingress_ifindex = ingress->ifindex };
	struct __sk_buff skb = { .ifindex = ingress->ifindex };
	const bool in_xdp = program == PROGRAM_XDP;
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->length,
		    .data_out = out, .data_size_out = sizeof(out),
		    .ctx_in = in_xdp ? (void *)&xdp : &skb,
		    .ctx_size_in = in_xdp ? sizeof(xdp) : sizeof(skb));
	const int err = bpf_prog_test_run_opts(dry_run->datapath.programs[program], &run);

	events_drain(&dry_run->events);
	arrivals_drain(&dry_run->arrivals, 1);
	memcpy(&dry_run->result.sent_to, out, sizeof(dry_run->result.sent_to));
	*retval = run.retval;
	return err;
}

static void advance_clock(struct dry_run *dry_run, uint64_t frame_ns)
{
	if (dry_run->frame_ns && frame_ns > dry_run->frame_ns)
		dry_run->clock_ns += MIN(frame_ns - dry_run->frame_ns, LONGEST_PAUSE_NS);
	dry_run->frame_ns = frame_ns;
	datapath_set_knob(&dry_run->datapath, FG_KNOB_DRY_CLOCK, dry_run->clock_ns);
}

static int log_failure(int err, const struct link *ingress)
{
	return err ? log_errno(err, "cannot run the programs on %s", ingress->name) : 0;
}

void dry_run_catch_up(struct dry_run *dry_run)
{
	dry_run->result.decisions.count = 0;
	while (dry_run->due_ns <= dry_run->clock_ns)
		dry_run->due_ns =
			sharing_work(dry_run->sharing,
				     dry_run->worked_ns = MAX(dry_run->due_ns, dry_run->worked_ns));
}

int dry_run_frame(struct dry_run *dry_run, const struct link *ingress, struct frame *frame)
{
	struct dry_run_result *result = &dry_run->result;
	uint32_t retval = XDP_ABORTED; /* a pass; see fg_xdp() */

	advance_clock(dry_run, frame->time_ns);
	dry_run_catch_up(dry_run);
	vec_free(&result->decisions);
	*result = (struct dry_run_result){ .hook = FG_HOOK_TC, .reaches_stack = true };
	if (frame->to_this_node)
		memcpy(frame->bytes, &ingress->mac, sizeof(ingress->mac));
	if (frame->length > LONGEST_FRAME)
		return -EMSGSIZE;
	/* The kernel will not test-run a frame that is too short for its IP header. */
	if (!frame_summary(frame).type)
		return 0;
	if (frame->from_this_node) {
		memcpy(frame->bytes + ETH_ALEN, &ingress->mac, sizeof(ingress->mac));
		result->reaches_stack = false;
		return log_failure(run_program(dry_run, PROGRAM_EGRESS, ingress, frame, &retval),
				   ingress);
	}

	int err = ingress->xdp == XDP_OURS
			  ? run_program(dry_run, PROGRAM_XDP, ingress, frame, &retval)
			  : 0;

	result->reaches_stack = retval == XDP_ABORTED;
	if (!err && result->reaches_stack) {
		err = run_program(dry_run, PROGRAM_INGRESS, ingress, frame, &retval);
		result->reaches_stack = (int)retval == TC_ACT_UNSPEC;
	}
	return log_failure(err, ingress);
}

void dry_run_close(struct dry_run *dry_run)
{
	events_close(&dry_run->events);
	arrivals_close(&dry_run->arrivals);
	sharing_free(dry_run->sharing);
	datapath_close(&dry_run->datapath);
	text_list_free(&dry_run->warnings);
	vec_free(&dry_run->result.decisions);
}

const struct decision *main_decision(const struct dry_run_result *result)
{
	vec_each(decision, &result->decisions)
		if (outcome_is_sent(decision->outcome))
			return decision;
	vec_each(decision, &result->decisions)
		if (outcome_is_refusal(decision->outcome))
			return decision;
	return result->decisions.count ? result->decisions.at : NULL;
}
