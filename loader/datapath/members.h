/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The maps of `multicast`: who has joined what, and the streams that arrive. */
#pragma once

#include "datapath/datapath.h"
#include "igmp/proxy.h"

typedef VEC(struct member_entry) member_list;

struct stream {
	struct fg_stream_key key;
	struct fg_stream value;
};

typedef VEC(struct stream) stream_list;

/* Sorted by link, group, peer and source, so a group's entry comes before its sources'. */
void members_read(const struct datapath *datapath, member_list *members);
/* Changes the entry, and has the streams of its group follow. Returns false if there is no room. */
bool member_write(const struct datapath *datapath, const struct member_entry *entry);
/* Those that have had a packet, sorted by group, source, port and link. */
void streams_read(const struct datapath *datapath, stream_list *streams);
int stream_compare(const void *one, const void *other);
/* Gives a dry run what the live maps have. */
void members_copy(const struct datapath *from, const struct datapath *to);
