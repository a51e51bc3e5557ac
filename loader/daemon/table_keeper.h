/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Takes the child for `share` through its whole table: to restore it, to withdraw what a new view
 * no longer shares, to open the firewall, to list it and to save it. Each goes a page at a time, so
 * that neither process needs memory for all of it. Only the first two keep packets waiting.
 */
#pragma once

#include "daemon/job.h"
#include "daemon/opener.h"
#include "daemon/saved_table.h"
#include "privsep/share_parent.h"

#define MAX_LIST_ASKERS 32

struct table_keeper {
	struct job *job;
	struct share_parent *parent;

	FILE *restoring; /* or NULL */
	struct user saved_user;
	struct packed_view saved_view; /* until the child has been given it */

	bool changes_view;
	struct packed_view next_view;

	bool is_walking;
	struct share_step step;
	FILE *output; /* of the walk; or NULL */
	uint64_t began_ns, save_ns, rested_ns;
	struct opener opener;
	uint64_t claims_ns; /* no walk for them begins before */
	int askers[MAX_LIST_ASKERS];
	size_t asker_count, served_count; /* the first so many get the list in hand */
};

/* The first also does the second, which opens what an earlier child has left. */
void keeper_begin(struct table_keeper *keeper, struct job *job, struct share_parent *parent);
void keeper_restore(struct table_keeper *keeper);
bool keeper_is_restoring(const struct table_keeper *keeper);
/* It makes a copy. No other may come until keeper_request() has returned false. */
void keeper_change_view(struct table_keeper *keeper, struct packed_view view);
/* Takes over a command's connection. */
void keeper_list(struct table_keeper *keeper, int asker);

/* When it has work for an idle child, or NEVER. */
uint64_t keeper_due(const struct table_keeper *keeper);
/* Queues some for an idle child. Returns whether the child may be given nothing else meanwhile. */
bool keeper_request(struct table_keeper *keeper, bool is_monitored, uint64_t now_ns);
void keeper_take_piece(struct table_keeper *keeper, const struct envelope *piece);
void keeper_forget_child(struct table_keeper *keeper);

/* Waits for the child, which no supervisor may be serving. It withdraws all, or else saves all. */
void keeper_end(struct table_keeper *keeper, bool withdraws, bool is_monitored);
void keeper_free(struct table_keeper *keeper);
