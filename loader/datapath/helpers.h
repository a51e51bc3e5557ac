/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads back the helpers: those that the loader gave, and those learnt from Redirects. */
#pragma once

#include "datapath/datapath.h"

struct helper_entry {
	struct prefix prefix;
	uint32_t ifindex;
	struct fg_helper helper;
	enum fg_probe_state state;
	bool tested;
};

struct learnt_hop {
	struct hop hop;
	struct fg_learnt learnt;
};

typedef VEC(struct helper_entry) helper_list;
typedef VEC(struct learnt_hop) learnt_list;

/* Appends the helpers in force, both the loader's and those learnt from Redirects. */
void helpers_read(const struct datapath *datapath, helper_list *helpers);
/* By hop_compare(); the expired ones too. */
void learnt_read(const struct datapath *datapath, learnt_list *hops);
void learnt_forget(const struct datapath *datapath, struct hop hop);
