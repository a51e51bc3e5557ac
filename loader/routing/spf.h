/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Dijkstra's shortest paths, from several starts at once. */
#pragma once

#include "routing/graph.h"

#define UNREACHABLE UINT64_MAX

struct start {
	uint32_t vertex;
	uint32_t distance;
};

struct spf_path {
	uint64_t distance;
	size_t start; /* the index of the one that it began at */
};

/* Returns one path for each vertex, in an array that the caller frees. */
struct spf_path *shortest_paths(const struct graph *graph, const struct start *starts,
				size_t count);
