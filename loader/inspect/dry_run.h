/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A dry run: a private copy of the real programs and tables, which decides about a packet and sends
 * nothing. `explain` and `discover` use it. Functions return zero or a negative errno.
 */
#pragma once

#include "datapath/arrivals.h"
#include "inspect/events.h"
#include "instance/instance.h"
#include "share/framer.h"
#include "share/sharing.h"

struct decision {
	enum fg_outcome outcome;
	const struct rule *rule; /* or NULL */
	struct fg_iface_set egress;
	uint32_t detail;
	struct fg_addr dest; /* as the headers were; for an outcome about one copy, that copy's */
	char left_out[FG_LEFT_OUT_BYTES]; /* by `share` */
};

struct dry_run_result {
	VEC(struct decision) decisions;
	enum fg_hook hook;
	enum fg_handoff handoff;
	bool reaches_stack;
	struct fg_mac sent_to; /* the destination MAC of a hairpinned frame */
};

/* How many frames will come, which decides the size of the duplicate tables. */
enum dry_run_input {
	ONE_FRAME,
	MANY_FRAMES,
};

struct dry_run {
	struct instance *instance;
	struct datapath datapath;
	struct events events;
	struct arrivals arrivals; /* these four stand in for the daemon, under `share` */
	struct sharing *sharing;
	struct share_io io;
	struct framer framer;
	struct dry_run_result result;
	text_list warnings; /* of what may treat a real packet otherwise */
	uint64_t clock_ns;
	uint64_t frame_ns;
	uint64_t due_ns, worked_ns; /* when `share` next has work, and last had */
};

/* Takes an instance that is attached, or one that has only a configuration, and gives it a plan. */
int dry_run_open(struct dry_run *dry_run, struct instance *instance, enum dry_run_input input);
/* Adds the warnings for one ingress. */
void dry_run_check_ingress(struct dry_run *dry_run, const struct link *ingress);
/*
 * Fills dry_run->result. The clock follows the frames' timestamps. Returns -EMSGSIZE, without a
 * message, for a frame that is too long.
 */
int dry_run_frame(struct dry_run *dry_run, const struct link *ingress, struct frame *frame);
/* Has `share` do what is due by the clock, with the decisions in the result. */
void dry_run_catch_up(struct dry_run *dry_run);
void dry_run_close(struct dry_run *dry_run);

/* The first decision that sent the packet, else the first refusal, else the first; or NULL. */
const struct decision *main_decision(const struct dry_run_result *result);
