/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A radio mesh: nodes n0, n1, ... on a bridge where only neighbours hear each other. */
#pragma once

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
