/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Fills the idle bank, flips to it, waits for the packets in flight, and empties the other. */
#pragma once

#include "datapath/datapath.h"

/* Puts a plan in force in one step. */
int datapath_switch(const struct datapath *datapath, const struct plan *plan);
/* Whether the tables in force are those of this plan. */
bool datapath_follows(const struct datapath *datapath, const struct plan *plan);
/* The normal form of the configuration that is in force. */
char *datapath_config_text(const struct datapath *datapath);
