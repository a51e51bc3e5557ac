/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A private copy of the real programs and tables, on which a packet can be tried. */
#pragma once

#include "inspect/events.h"
#include "instance/instance.h"

struct decision {
	enum fg_outcome outcome;
	const struct rule *rule; /* or NULL */
	struct fg_iface_set egress;
	uint32_t detail;
};

struct dry_run_result {
	VEC(struct decision) decisions;
	enum fg_hook hook;
	enum fg_handoff handoff;
	bool reaches_stack;    /* to the node's own stack */
	struct fg_mac sent_to; /* where a bounced frame was sent */
};

struct dry_run {
	struct instance *instance;
	struct datapath datapath;
	struct events events;
	struct dry_run_result result;
	text_list warnings; /* of what may give a real packet another fate than a trial's */
	uint64_t clock_ns;
	uint64_t frame_ns;
};

/* Takes an instance that is attached, or one that has only a configuration. */
int dry_run_open(struct dry_run *dry_run, struct instance *instance);
/* Adds the warnings for one ingress. */
void dry_run_check_ingress(struct dry_run *dry_run, const struct link *ingress);
/* Fills trial->verdict. Frames take their turn in time as they did when they were captured. */
int dry_run_frame(struct dry_run *dry_run, const struct link *ingress, struct frame *frame);
void dry_run_close(struct dry_run *dry_run);

/* The decision that stands for the packet: the first that sent it, else the first refusal. */
const struct decision *main_decision(const struct dry_run_result *result);
