/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The floodgate of this network namespace: its configuration, its plan and its datapath. `attach`,
 * a reload and every netlink event all do the same: take a snapshot, make a plan, and apply the
 * difference. Whoever changes an instance holds LOCK_STATE. Functions return zero or a negative
 * errno, and have logged the failure.
 */
#pragma once

#include <errno.h>

#include "datapath/datapath.h"

/* How a daemon keeps the snapshot's routes up to date, under Directed ARP. */
struct follower {
	struct route_journal journal;
	int socket; /* open while the routes have this journal */
	bool needs_dump;
	uint32_t map_id; /* of the fg_routes that lacks only the journal's changes */
};

enum apply_mode {
	APPLY_NEW,    /* a new configuration: all of it or none */
	APPLY_FOLLOW, /* the same one after a change: as much as can be done */
};

struct instance {
	struct config config;
	struct knowledge knowledge;
	struct snapshot snapshot;
	struct plan plan;
	struct datapath datapath;
	struct follower follower;
	uint64_t opened_at;   /* only a reader has it */
	const int *deletions; /* a daemon's socket from deletions_open(), or NULL */
	/* A daemon's. It is called before the tables switch to the plan, which a failure prevents.
	 */
	int (*before_switch)(void *data, enum apply_mode mode);
	void *data;
	bool new_helpers; /* the last apply started to resolve some */
};

/* A plan that the interfaces make impossible; the reasons have been printed. */
#define ERROR_REFUSED (-EDOM)

/*
 * instance.c. Finds the attached maps, and parses the configuration in them. It makes no plan.
 * Returns -ENOENT, without a message, if nothing is attached.
 */
int instance_open(struct instance *instance);
/* Whether what has been read since then may be out of date. It has then closed the instance. */
bool instance_must_reopen(struct instance *instance);
/*
 * Takes a new snapshot and makes a new plan, which ends all pointers into the old ones. After a
 * failure the plan is made from the last whole snapshot.
 */
int instance_replan(struct instance *instance);
/* Fills the knowledge with what a daemon has left in these tables. */
void instance_load_knowledge(struct instance *instance, const struct datapath *datapath);
void instance_close(struct instance *instance);

/* apply.c. Prints the reasons and returns ERROR_REFUSED if the plan must not be applied. */
int instance_check_plan(const struct instance *instance, enum apply_mode mode);
/* Brings the kernel to a new plan. A failure before the tables switch leaves the old rules. */
int instance_apply(struct instance *instance, enum apply_mode mode);
/* Applies a new configuration, gives new helpers a moment to answer, and prints the findings. */
int instance_start(struct instance *instance);
/* Removes all that any release has added. It is no error if nothing is attached. */
int instance_detach(void);
/* Whether the attached tables are those of the instance's configuration. */
bool instance_is_in_force(const struct instance *instance);

/* routes.c. The socket is -1 unless this is a daemon with Directed ARP. */
int instance_routes_socket(const struct instance *instance);
/* Reads route events, and returns whether they call for a new plan. Sets `more` if others wait. */
bool instance_follow_routes(struct instance *instance, bool *more);

/* settings.c */
char *setting_change_text(const struct link *link, enum fg_link_setting which);
