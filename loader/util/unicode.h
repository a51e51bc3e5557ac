/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Names as people write them: in any case, either Unicode form, and with any kind of apostrophe. */
#pragma once

#include <stdbool.h>

/* In NFC, with plain quotes, dashes and spaces. It spells bad bytes as text_printable() does. */
char *name_plain(const char *name);
/* The same with its case folded, so that names which mean the same have the same bytes. */
char *name_folded(const char *name);
/*
 * Both are folded. Only `*` and `?` are wild, unless a backslash is before them: printers have
 * brackets in their names, and fnmatch() goes by the locale.
 */
bool name_fits(const char *pattern, const char *name);
/* In double quotes, as a rule would choose just this name. */
char *name_quoted(const char *name);
