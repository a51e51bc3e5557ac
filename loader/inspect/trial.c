// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/trial.h"

#include <linux/pkt_cls.h>
#include <sys/param.h>

#include "inspect/health.h"
#include "inspect/names.h"
#include "plan/drivers.h"
#include "util/text.h"

/* What one test run takes; tc's is the smaller. */
#define LONGEST_FRAME 3500
#define MAX_RECORDS 200000
#define LONGEST_PAUSE_NS (3600 * FG_SEC)

static void collect_event(const struct fg_event *event, void *data)
{
	struct trial *trial = data;
	struct verdict *verdict = &trial->verdict;

	if (event->handoff) {
		verdict->handoff = event->handoff;
		return;
	}
	verdict->hook = event->hook;
	vec_push(&verdict->decisions,
		 (struct decision){ event->key.outcome,
				    rule_with_id(&trial->instance->config, event->key.rule),
				    event->egress, event->detail });
}

static void recall_state(const struct trial *trial)
{
	const struct datapath *live = &trial->instance->datapath;
	struct fg_peers peers;

	datapath_set_knob(&trial->datapath, FG_KNOB_RETRANSMIT,
			  datapath_knob(live, FG_KNOB_RETRANSMIT));
	vec_each(iface, &trial->instance->plan.ifaces)
		if (!bpf_map_lookup_elem(datapath_fd(live, "fg_heard_peers"), &iface->link->ifindex,
					 &peers))
			bpf_map_update_elem(datapath_fd(&trial->datapath, "fg_heard_peers"),
					    &iface->link->ifindex, &peers, BPF_ANY);
}

static void suppose_attached(struct instance *instance)
{
	vec_each(iface, &instance->plan.ifaces) {
		struct link *link = snapshot_link(&instance->snapshot, iface->link->ifindex);

		if (iface->wants_xdp && instance->snapshot.knows_xdp_features) {
			link->xdp = XDP_OURS;
			link->xdp_transmits = link_would_transmit_xdp(link);
		} else if (!iface->wants_xdp && link->xdp == XDP_OURS) {
			link->xdp = XDP_NONE;
		}
	}
}

int trial_open(struct trial *trial, struct instance *instance)
{
	const bool attached = instance->datapath.maps.count;

	*trial = (struct trial){ .instance = instance, .clock_ns = now_ns() };

	int err = instance_replan(instance);

	if (err)
		return err;
	if (attached) {
		health_warnings(instance, &trial->warnings);
		instance_recall(instance, &instance->datapath);
	} else {
		suppose_attached(instance);
	}
	instance->config.settings.records = MIN(instance->config.settings.records, MAX_RECORDS);
	plan_free(&instance->plan);
	plan_build(&instance->plan, &instance->config, &instance->snapshot, &instance->knowledge);
	err = instance_check_plan(instance, attached ? APPLY_FOLLOW : APPLY_NEW);
	if (err)
		return err;
	/* A test run gives every packet an Ethernet header, even on a tunnel. */
	for (size_t slot = 0; slot < instance->plan.ifaces.count; slot++)
		instance->plan.bpf->ifaces[slot].flags &= ~FG_IFACE_NO_ETHERNET;
	err = datapath_load(&trial->datapath, NULL, &instance->config, (struct generations){}, true)
		      ?: datapath_switch(&trial->datapath, &instance->plan);
	if (!err && attached)
		recall_state(trial);
	return err ? err : events_open(&trial->events, &trial->datapath, collect_event, trial);
}

void trial_check_ingress(struct trial *trial, const struct link *ingress)
{
	vec_each(finding, &trial->instance->plan.findings)
		if (finding->ifindex == ingress->ifindex)
			vec_push(&trial->warnings, text_copy(finding->text));
}

static int run_program(struct trial *trial, enum program program, const struct link *ingress,
		       const struct frame *frame, uint32_t *result)
{
	static uint8_t out[FRAME_MAX_BYTES];
	struct xdp_md xdp = { .data_end = frame->length, .ingress_ifindex = ingress->ifindex };
	struct __sk_buff skb = { .ifindex = ingress->ifindex };
	const bool in_xdp = program == PROGRAM_XDP;
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->length,
		    .data_out = out, .data_size_out = sizeof(out),
		    .ctx_in = in_xdp ? (void *)&xdp : &skb,
		    .ctx_size_in = in_xdp ? sizeof(xdp) : sizeof(skb));
	const int err = bpf_prog_test_run_opts(trial->datapath.programs[program], &run);

	events_drain(&trial->events);
	memcpy(&trial->verdict.onward, out, sizeof(trial->verdict.onward));
	*result = run.retval;
	return err;
}

static void advance_clock(struct trial *trial, uint64_t frame_ns)
{
	if (trial->frame_ns && frame_ns > trial->frame_ns)
		trial->clock_ns += MIN(frame_ns - trial->frame_ns, LONGEST_PAUSE_NS);
	trial->frame_ns = frame_ns;
	datapath_set_knob(&trial->datapath, FG_KNOB_DRY_CLOCK, trial->clock_ns);
}

int trial_run(struct trial *trial, const struct link *ingress, struct frame *frame)
{
	struct verdict *verdict = &trial->verdict;
	uint32_t result = XDP_PASS;

	vec_free(&verdict->decisions);
	*verdict = (struct verdict){ .hook = FG_HOOK_TC, .goes_up = true };
	advance_clock(trial, frame->time_ns);
	if (frame->to_this_node)
		memcpy(frame->bytes, &ingress->mac, sizeof(ingress->mac));
	if (frame->length > LONGEST_FRAME)
		return -EMSGSIZE;
	/* The kernel will not test-run a frame that is too short for its IP header. */
	if (!frame_summary(frame).type)
		return 0;

	int err = ingress->xdp == XDP_OURS
			  ? run_program(trial, PROGRAM_XDP, ingress, frame, &result)
			  : 0;

	verdict->goes_up = result == XDP_PASS;
	if (!err && verdict->goes_up) {
		err = run_program(trial, PROGRAM_INGRESS, ingress, frame, &result);
		verdict->goes_up = (int)result == TC_ACT_UNSPEC;
	}
	return err ? log_errno(err, "cannot run the programs on %s", ingress->name) : 0;
}

void trial_close(struct trial *trial)
{
	events_close(&trial->events);
	datapath_close(&trial->datapath);
	text_list_free(&trial->warnings);
	vec_free(&trial->verdict.decisions);
}

const struct decision *verdict_decision(const struct verdict *verdict)
{
	vec_each(decision, &verdict->decisions)
		if (outcome_is_sent(decision->outcome))
			return decision;
	vec_each(decision, &verdict->decisions)
		if (outcome_is_refusal(decision->outcome))
			return decision;
	return verdict->decisions.count ? verdict->decisions.at : NULL;
}
