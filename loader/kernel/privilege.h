/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Checks the kernel and the user's privileges first, so that a lack of either has a clear message.
 */
#pragma once

#include "util/memory.h"

/* Fails if this user or this kernel cannot run floodgate. */
int check_privilege(void);
bool has_capability(unsigned int capability);
bool kernel_is_at_least(unsigned int major, unsigned int minor);
bool kernel_is_64_bit(void);
