/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The memberships of `multicast`, each with the state of its streams. */
#pragma once

#include "datapath/members.h"
#include "instance/instance.h"

/* In rising order of what has come of a join. */
enum join_state {
	JOIN_WAITING,	/* it is new */
	JOIN_NO_STREAM, /* none has ever come */
	JOIN_STOPPED,
	JOIN_REFUSED, /* it comes, and is not forwarded */
	JOIN_SERVED,  /* by another router */
	JOIN_FLOWING,
	JOIN_STATES
};

struct rate {
	double packets, bits; /* in a second */
};

/* One group on one link. */
struct join {
	uint32_t ifindex;
	struct fg_addr group;
	addr_list members, sources;
	bool excludes;
	uint64_t since_ns, until_ns;
	enum join_state state;
	const struct stream *stream; /* the one that the state is about, or NULL */
	struct rate rate;
};

struct group_table {
	bool has_rows; /* a daemon has answered */
	VEC(struct igmp_row) links, members, unserved;
	VEC(struct join) joins; /* by link and group */
	stream_list streams;
	struct rate *rates; /* of each stream */
	uint64_t read_ns;
};

/* Asks the daemon, and so comes before the instance is opened. */
void group_table_ask(struct group_table *table);
/* Takes an instance with a plan. To measure the rates it waits half a second, if any stream flows.
 */
void group_table_read(struct group_table *table, const struct instance *instance, bool measures);
void group_table_free(struct group_table *table);

const char *join_state_name(enum join_state state);
/* Whether it has had a packet in the last seconds. */
bool stream_is_live(const struct group_table *table, const struct stream *stream);

/* join_reasons.c. Why its members get nothing, and what to do; NULL if they get their stream. */
char *join_reason(const struct group_table *table, const struct plan *plan,
		  const struct join *join);
/* What `status` says of them. */
void check_groups(const struct group_table *table, const struct plan *plan, text_list *notes);
