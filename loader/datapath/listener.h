/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The place of a listener's ring buffer in fg_events. The listener holds it by a lease, so that one
 * that is killed stops costing time at once, and memory at the next change.
 */
#pragma once

#include "datapath/datapath.h"

/* The datapath reports to the ring for a few seconds after each renewal. */
int listener_renew(const struct datapath *datapath, int ring, bool is_new);
void listener_end(const struct datapath *datapath);
void listener_end_if_expired(const struct datapath *datapath);
