/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The privileged half of `discover`: collects frames from the links, and looks into none. */
#pragma once

#include "inspect/events.h"
#include "inspect/inquiry.h"

/* What goes down the pipe to the reader. */
struct heard_frame {
	enum {
		HEARD_NOTHING, /* some time has passed */
		HEARD_BY_TAP,
		HEARD_BY_DATAPATH,
		HEARD_ALL,
	} how;
	struct fg_event event;
};

struct listening {
	int signals, tap, pipe;
	struct datapath live;
	struct events events;
	const link_list *links;
	struct inquiry *inquiry;
	uint64_t signalled_ns;
	bool gives_up;
};

/* After this SIGINT and SIGTERM are blocked. Returns the end of the pipe for the reader. */
int listening_open(struct listening *listening, const struct snapshot *snapshot,
		   const link_list *links, struct inquiry *inquiry);
/*
 * Listens until that time or a signal, and then waits for the reader to end. Returns false if a
 * later signal has come first.
 */
bool listening_run(struct listening *listening, uint64_t end_ns);
void listening_close(struct listening *listening);
