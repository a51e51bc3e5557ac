/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the daemon has seen and cannot use, in words for `status`. */
#pragma once

#include "state.h"
#include "util/net.h"

/* One that finds the list full is left out. */
void notices_add(struct fg_notices *notices, bool is_warning, const char *format, ...) PRINTF(3);
