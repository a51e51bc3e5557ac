/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Makes the frames for a datagram: one for each peer of a tunnel, in fragments if need be. */
#pragma once

#include "state.h"
#include "util/frame.h"

struct framer {
	/* Returns false if the egress refuses the frame. */
	bool (*send)(void *data, uint32_t ifindex, const struct frame *frame);
	/* Returns false if the tunnel has no peers. */
	bool (*peers)(void *data, const struct fg_iface *tunnel, struct fg_peers *peers);
	void *data;
	uint32_t fragment_id;
	struct frame frame, fragment;
};

/* `mac` is NULL for a group. Returns FG_NOT_REFUSED if any has left, or else why none has. */
enum fg_outcome framer_send(struct framer *framer, const struct fg_iface *egress,
			    const struct fg_mac *mac, const struct datagram *datagram,
			    uint64_t now_ns);
