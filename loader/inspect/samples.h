/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A question for a kind of device, and a device's announcement, for `explain` to try. */
#pragma once

#include "util/frame.h"

/*
 * `kind` is as in a `share` rule. Takes a datagram with its source, and fills in the rest; the
 * payload lasts until the next call. Returns false for an unknown kind.
 */
bool sample_make(struct datagram *datagram, const char *kind, bool is_question);
