/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The state of the parser, and its diagnostics. Throughout the parser, a function that returns
 * false has reported why, and the rest of its line is skipped. The exceptions only ask what comes
 * next: accept_word() and option_is_next().
 */
#pragma once

#include "config/config.h"
#include "util/intern.h"

#define MAX_ERRORS 1000

struct parser {
	struct config *config;
	unsigned int line;
	text_list words;		/* of that line; they point into the text */
	size_t next;			/* the first word that has not been taken */
	unsigned int setting_lines[16]; /* where each setting was made */
	unsigned int shares, choices, open_patterns;
	struct intern rule_names;
	struct intern interfaces;
};

/* Both add a diagnostic for the current line. parse_error() always returns false. */
bool parse_error(struct parser *parser, const char *format, ...) PRINTF(2);
void parse_warning(struct parser *parser, const char *format, ...) PRINTF(2);
/* Reports the error "unknown WHAT 'WORD'; HINT", and frees the hint. */
bool parse_unknown(struct parser *parser, const char *what, const char *word, char *hint);
