// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Takes the input as BIRD's replies to one round of questions, and goes on to the shortcuts. */
#include "fuzz/fuzz.h"

#include "routing/bird_replies.h"
#include "routing/shortcuts.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	CLEANUP(bird_replies_free) struct bird_replies replies = {};
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	AUTO_FREE char *lines = memcpy(allocate(size + 1), bytes, size);
	const __be32 local = bpf_htonl(0x0a010002);
	enum bird_question question = ASK_PROTOCOLS;
	char any[] = "*", *pattern = any;
	shortcut_list shortcuts = {};

	for (char *rest = lines; rest && question <= ASK_OSPF_STATE;)
		question += bird_read_line(&replies, question, strsep(&rest, "\n")) == REPLY_DONE;
	vec_push(&snapshot.addresses,
		 (struct address){ 2, fg_addr_v4(local), prefix_v4(local, 24) });
	shortcuts_from(&replies.view, &snapshot, &(text_list){ &pattern, 1, 1 }, &shortcuts);
	view_digest(&replies.view);
	vec_free(&shortcuts);
	return 0;
}
