/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Saves the table for the next daemon. Each piece is a message that a device could have sent, with
 * when and where, so it is read back with the same care as the device's own.
 */
#pragma once

#include "share/context.h"

/* Writes the pieces of some items from `first` on. Returns the next, or 0 after the last. */
uint32_t saving_write(struct sharing *sharing, uint32_t first);
void saving_read(struct sharing *sharing, const void *piece, size_t size);
