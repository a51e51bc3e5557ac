/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The top of the parser: from the bytes of a file to a configuration. It needs no privileges and no
 * interfaces. An error spoils only its own line, so that one run reports them all.
 */
#pragma once

#include "config/config.h"

/*
 * Returns whether the text is free of errors, and prints nothing. `origin` names it in messages.
 * The caller frees `config` whatever the result, here and after config_read().
 */
bool config_parse(struct config *config, const char *origin, const char *bytes, size_t size);
/* Reads and parses a file, or standard input for "-", and prints its errors and warnings. */
bool config_read(struct config *config, const char *path);
/* Prints the errors and warnings on standard error, each with its line. */
void config_report(const struct config *config);
