/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads the links, their sysctls and their addresses into a snapshot. */
#pragma once

#include "plan/snapshot.h"

/* Each fills its share of the snapshot, and logs nothing. */
int links_read(struct snapshot *snapshot);
void veth_peers_read(struct snapshot *snapshot);
int addresses_read(struct snapshot *snapshot);
