/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The job of `share`: the datapath's ring, a packet socket, the search ports and `monitor`. */
#pragma once

#include "daemon/supervisor.h"
#include "instance/instance.h"

/* `*place` is NULL while there is no `share` rule. These are for the main thread. */
struct sharer;

/* For a plan that is about to be in force, and again once it is. */
int sharer_follow(struct sharer **place, struct supervisor *supervisor,
		  const struct instance *instance, const struct user *user, bool is_in_force);
/* If it `withdraws`, the askers get goodbyes. Else the table is saved for the next daemon. */
void sharer_stop(struct sharer **place, struct supervisor *supervisor, bool withdraws);
/* Withdraws what an earlier daemon has left shared, if anything. */
void sharer_withdraw_saved(const struct datapath *datapath);
/* Takes over a connection to listing_open()'s socket. `sharer` may be NULL. */
void sharer_list(struct sharer *sharer, struct supervisor *supervisor, int asker);
