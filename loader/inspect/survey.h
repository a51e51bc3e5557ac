/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The table of `discover`: who sends which broadcasts and multicasts, and rules to carry them. */
#pragma once

#include "inspect/dry_run.h"
#include "util/intern.h"
#include "util/json.h"

#define SURVEY_MAX_FLOWS 10000

struct flow {
	struct summary packet; /* the first */
	uint32_t ifindex;      /* 0 in a capture of unknown origin */
	uint64_t packets;
	const char *carried;
	const struct rule *rule; /* that matches it already, or NULL */
	char *advice;		 /* if that rule does not carry it */
};

struct survey {
	struct intern keys;
	VEC(struct flow) flows;
	VEC(struct membership) joins; /* one with no group stands for a querier */
	uint64_t packets;
	uint64_t left_out;
	uint64_t first_ns, last_ns;
};

/* survey.c. Returns the frame's flow if this is its first packet, else NULL. */
struct flow *survey_add(struct survey *survey, uint32_t ifindex, const struct frame *frame);
void survey_print(struct survey *survey, const struct snapshot *snapshot);
void survey_json(json_object *list, struct survey *survey, const struct snapshot *snapshot);
void survey_free(struct survey *survey);
/* The named service that the flow belongs to, or NULL. */
const struct service *flow_service(const struct flow *flow);

/* proposals.c. `between` is the list of interfaces for the rules. */
void survey_propose(const struct survey *survey, const struct snapshot *snapshot,
		    const char *between, text_list *lines);

/* stream_proposals.c. The first takes an IGMP or ICMPv6 packet. */
void survey_add_igmp(struct survey *survey, uint32_t ifindex, const struct frame *frame,
		     const struct summary *packet);
bool flow_is_stream(const struct survey *survey, const struct flow *flow);
void survey_propose_streams(const struct survey *survey, const struct snapshot *snapshot,
			    const struct config *config, text_list *lines);
