/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A radio mesh: nodes n0, n1, ... on a bridge where only neighbours hear each other. */
#pragma once

#include "harness/graphs.h"
#include "harness/sockets.h"

#define MESH_GROUP "239.2.3.1"
#define MESH_GROUP6 "ff05::100"
#define MESH_PORT 6969

const char *mesh_node(int index);
void mesh_build(int count);
void mesh_link(int one, int other);
void mesh_cut(int one, int other);
/* Puts the links in force, and attaches the configuration to every node. */
void mesh_start(int count, const char *config);
/* Puts these links in force in one step, in place of all others. Each loses that part of its
 * frames. */
void mesh_follow(const struct topology *topology, int loss_percent);
/* In scripts/vm: n0, n1 and n2 in a row on ad hoc Wi-Fi, where the ends do not hear each other. */
void mesh_build_wifi(void);
