/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The job of electing relays: the radios, the senders' map and the datapath's switch. */
#pragma once

#include "daemon/supervisor.h"
#include "instance/instance.h"

/* `*place` is NULL unless `retransmit` is `auto`. These are for the main thread. */
struct elector;

bool elector_is_wanted(const struct instance *instance);
/* For a plan that is about to be in force, and again once it is. */
int elector_follow(struct elector **place, struct supervisor *supervisor,
		   const struct instance *instance, const struct user *user);
bool elector_lacks_radio(const struct elector *elector);
/* The node relays from now on. If it `leaves`, its neighbours are told not to rely on it. */
void elector_stop(struct elector **place, struct supervisor *supervisor, bool leaves);
