/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reaches into other network namespaces, where the other ends of our veths are. */
#pragma once

#include "util/memory.h"

/* Those that `ip netns` lists, by the ids that this one has for them. */
struct named_netns {
	int32_t id;
	char *path;
};

typedef VEC(struct named_netns) netns_list;

void netns_list_read(netns_list *namespaces);
void netns_list_free(netns_list *namespaces);
/* Returns a socket in that namespace, or in ours for the id -1; or a negative errno, silently. */
int netns_socket(const netns_list *namespaces, int32_t id);
