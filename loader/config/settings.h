/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The `set` statements, which are parsed and printed from one table. */
#pragma once

#include "config/parser.h"

void settings_init(struct settings *settings);
/* Parses what follows the word `set`. */
bool parse_setting(struct parser *parser);
/* Checks the settings against one another, after the last line. */
void check_settings(struct parser *parser);
/* Prints those that differ from their defaults. */
void print_settings(FILE *out, const struct settings *settings);
