/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Aligned text for people. Colour only on a terminal, and never under NO_COLOR. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/memory.h"

enum style {
	PLAIN,
	BOLD,
	GOOD,
	BAD,
};

struct cell {
	char *text;
	enum style style;
};

/* `layout` has a letter for each column: 'l' for left, 'r' for right. */
struct columns {
	const char *layout;
	const char *indent;
	VEC(struct cell) cells;
};

/* Cells fill the rows from left to right. Their text is made safe to print. */
void columns_add(struct columns *columns, enum style style, const char *format, ...) PRINTF(3);
/* Takes the titles with a space between them. */
void columns_title(struct columns *columns, const char *titles);
/* Prints the rows, and frees them. */
void columns_print(struct columns *columns);

void print_styled(enum style style, const char *format, ...) PRINTF(2);
