// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Takes the input as what one node hears. Each packet follows two bytes: its sender and how much
 * later it comes, and its size. Whatever the node has heard, its own HELLOs have to be valid.
 */
#include "fuzz/fuzz.h"

#include <sys/param.h>

#include "mesh/node.h"

#define ROOM 200

static void speak(struct mesh_node *node, uint64_t now)
{
	static struct hello hello;
	uint8_t bytes[ROOM];

	node_elect(node, now);
	vec_each(iface, &node->ifaces)
		if (hello_read(&hello, bytes, node_write_hello(node, iface, bytes, now)) !=
		    FG_NOT_REFUSED)
			abort();
}

/* It takes three HELLOs to make a link, so each is heard with three sequence numbers. */
static void hear(struct mesh_node *node, uint8_t sender, const uint8_t *bytes, size_t size,
		 uint64_t now)
{
	const struct fg_sender_key key = { 1 + sender % 2, { { 2, sender } } };
	const struct fg_addr source = fg_addr_v4(bpf_htonl(0x0a090100 + sender));
	AUTO_FREE uint8_t *packet = memcpy(allocate(size + !size), bytes, size);

	if (!size)
		links_hear_flood(&node->links, &key, now);
	for (int i = 0; i < 3; i++) {
		node_hear_hello(node, &key, &source, packet, size, now);
		if (size > 2 && packet[0] == 8)
			packet[2]++;
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	static struct hello hello;
	CLEANUP(node_free) struct mesh_node node;
	mesh_iface_list ifaces = {};
	uint64_t now = FG_SEC;

	hello_read(&hello, bytes, size);
	node_init(&node, 1, now);
	for (uint32_t i = 1; i <= 2; i++)
		vec_push(&ifaces,
			 (struct mesh_iface){ i, ROOM, fg_addr_v4(bpf_htonl(0x0a090000 + i)) });
	node_configure(&node, &(struct mesh_settings){ FG_SEC, 2, UINT8_MAX, false }, &ifaces, now);
	for (size_t at = 0, length; at + 2 <= size; at += 2 + length) {
		length = MIN(bytes[at + 1], size - at - 2);
		hear(&node, bytes[at], bytes + at + 2, length, now);
		if (bytes[at] >= 0xf0)
			speak(&node, now += bytes[at] % 16 * FG_SEC);
	}
	speak(&node, now);
	return 0;
}
