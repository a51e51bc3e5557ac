/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What decide.h asks of a hook. send/xdp.h and send/tc.h each define these three functions, and an
 * entry point includes one of the two.
 */
#pragma once

#include "context/packet.h"

/*
 * Returns why this hook has to leave the packet to tc, or FG_HANDOFF_NONE. It records and counts
 * nothing. `first` is the first action of the packet's match.
 */
FG_INLINE enum fg_handoff hook_handoff(struct fg_ctx *ctx, const struct fg_plan *plan,
				       struct packet *pkt, const struct fg_action *first);

/*
 * Sends the copies of one action, or promises to, and sets pkt->sent. Returns the outcome to count.
 * FG_SEND_FAILED means that every copy failed, and that each has been counted already.
 */
FG_INLINE enum fg_outcome hook_send(struct fg_ctx *ctx, struct packet *pkt,
				    const struct fg_action *action);

/* Runs after the last action, and returns what becomes of the original frame. */
FG_INLINE enum verdict hook_finish(struct fg_ctx *ctx, struct packet *pkt,
				   const struct fg_action *first);
