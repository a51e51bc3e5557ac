/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Whether the node relays now, and why, as `mesh`, `status` and the metrics show it. */
#pragma once

#include "datapath/election.h"
#include "instance/instance.h"

struct mesh_state {
	enum fg_retransmit mode;
	bool elects;		     /* a daemon does; if not, only the reason is known */
	struct fg_election election; /* its reason is that of what the datapath does now */
	sender_list links;
};

void mesh_state_read(struct mesh_state *state, const struct instance *instance);
void mesh_state_free(struct mesh_state *state);

const char *retransmit_name(enum fg_retransmit mode);
const char *link_status_name(enum fg_link_status status);
const char *reason_name(enum fg_reason reason);
/* What follows "because". */
char *reason_text(const struct mesh_state *state, const struct snapshot *snapshot);
