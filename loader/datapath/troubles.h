/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads and writes fg_troubles. */
#pragma once

#include "datapath/datapath.h"

struct trouble {
	struct fg_trouble_key key;
	struct fg_trouble value;
};

typedef VEC(struct trouble) trouble_list;

/* Appends those that are not over, by interface, rule and outcome. */
void troubles_read(const struct datapath *datapath, trouble_list *troubles);
/* For when the cause is known to have gone. */
void troubles_end(const struct datapath *datapath, enum fg_outcome outcome);
/* For what the daemon itself loses. It does nothing for an outcome that is no trouble. */
void trouble_note(const struct datapath *datapath, struct fg_trouble_key key,
		  const struct fg_addr *sender, uint32_t packets);
