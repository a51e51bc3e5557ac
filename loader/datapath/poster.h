/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Gives a listener the daemon's own events, by way of bpf/events.bpf.c. */
#pragma once

#include "datapath/datapath.h"

/* The first returns a descriptor, which the caller closes, and logs nothing. */
int poster_open(const struct datapath *datapath);
void poster_post(int poster, const struct fg_event *event);
