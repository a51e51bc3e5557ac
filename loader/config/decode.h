/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Reads files as editors save them: with byte-order marks, in UTF-16, with any line ending and any
 * kind of space.
 */
#pragma once

#include "config/parser.h"

/* Returns UTF-8 with plain spaces and newlines, which the caller frees; NULL after an error. */
char *decode_text(struct parser *parser, const char *bytes, size_t size);
