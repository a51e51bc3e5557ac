/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The programs on a link, asked of the kernel and not of floodgate. Debian 12's tools lack tcx. */
#pragma once

#include "harness/lab.h"

enum side {
	INGRESS,
	EGRESS,
};

/* 0 if the link has no native XDP program. */
uint32_t xdp_id_of(const char *node, const char *link);
/* The first program in tcx, or else the filter at floodgate's usual priority; or 0. */
uint32_t tc_id_of(const char *node, const char *link, enum side side);
void remove_tc_program(const char *node, const char *link, enum side side);
/* The ids of all those, on every link of the node. */
const char *program_ids(const char *node);
/* Puts a program first in tcx that ends the chain for every packet. */
void accept_all_in_tcx(const char *node, const char *link, enum side side);
