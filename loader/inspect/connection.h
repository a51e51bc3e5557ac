/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Whether the first packet of a connection gets the firewall's mark, and why. */
#pragma once

#include "inspect/dry_run.h"
#include "inspect/open_ports.h"

/* The caller sets the first three. */
struct connection {
	const struct link *ingress;
	struct datagram ends;
	bool is_tcp;

	opening_list openings;
	struct device_table table;
	bool is_marked;
	bool is_about_device; /* so no other rule is likely to be meant */
	char *reason;
};

/* Before the dry run: gives it what the datapath has for these ends, and the frame its sender. */
void connection_prepare(struct connection *connection, const struct dry_run *dry_run,
			struct frame *frame);
void connection_judge(struct connection *connection, const struct dry_run *dry_run);
/* As summary_text() would have it. */
char *connection_text(const struct connection *connection);
void connection_free(struct connection *connection);
