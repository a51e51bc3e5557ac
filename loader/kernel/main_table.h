/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Fills a route table from a dump, and keeps it equal to the kernel's by events. */
#pragma once

#include "plan/snapshot.h"

/* The first brings a table up to date by a dump. The second returns a socket. */
int main_table_read(struct route_table *table);
int main_table_listen(void);
/* Applies some events, and returns whether more wait. Sets `incomplete` if it takes a dump too. */
bool main_table_follow(struct route_table *table, int socket, bool *incomplete);
