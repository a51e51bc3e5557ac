// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Takes the input as BIRD's replies to one round of questions, and goes on to the shortcuts. */
#include "fuzz/fuzz.h"

#include "routing/bird.h"
#include "routing/shortcuts.h"

static void install(struct snapshot *snapshot, __be32 dest, uint8_t bits, __be32 gateway)
{
	route_table_append(&snapshot->routes, (struct route){ .dest = dest,
							      .bits = bits,
							      .gateway = gateway,
							      .ifindex = 2,
							      .protocol = BIRD_ROUTE_PROTOCOL });
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	CLEANUP(bird_replies_free) struct bird_replies replies = {};
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	AUTO_FREE char *lines = memcpy(allocate(size + 1), bytes, size);
	const __be32 local = bpf_htonl(0x0a010002);
	enum bird_topic topic = ASK_PROTOCOLS;
	char any[] = "*", *pattern = any;
	const struct shortcut_query query = { &replies.view, &snapshot,
					      &(text_list){ &pattern, 1, 1 }, BIRD_ROUTE_PROTOCOL };
	struct obstacles obstacles = {};
	shortcut_list shortcuts = {};

	ospf_begin(&replies.ospf, "ospf1");
	for (char *rest = lines; rest && topic <= ASK_OSPF_STATE;)
		topic += bird_read_line(&replies, topic, strsep(&rest, "\n")) == REPLY_DONE;
	if (topic <= ASK_OSPF_STATE)
		return 0;
	vec_push(&snapshot.addresses,
		 (struct address){ 2, fg_addr_v4(local), prefix_v4(local, 24) });
	vec_each(route, &replies.view.routes.selected)
		install(&snapshot, route->dest, route->bits, route->gateway);
	vec_each(advert, &replies.view.routes.adverts)
		install(&snapshot, advert->dest, advert->bits, advert->gateway);
	shortcuts_from(&query, &shortcuts, &obstacles);
	notices_add_obstacles(&(struct fg_notices){}, &obstacles);
	areas_digest(&replies.view.areas);
	vec_free(&shortcuts);
	return 0;
}
