// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/columns.h"

#include <stdarg.h>
#include <unistd.h>

#include "util/text.h"

/* One long cell should not push a whole column off the screen. */
#define WIDEST 72

static bool wants_colour(void)
{
	const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");

	return !(refusal && *refusal) && !(terminal && !strcmp(terminal, "dumb")) &&
	       isatty(STDOUT_FILENO);
}

static void put(enum style style, const char *text)
{
	static const char *const codes[] = { [BOLD] = "1", [GOOD] = "32", [BAD] = "33" };

	if (style != PLAIN && wants_colour())
		printf("\033[%sm%s\033[0m", codes[style], text);
	else
		fputs(text, stdout);
}

__attribute__((format(printf, 1, 0))) static char *safe_text(const char *format, va_list args)
{
	AUTO_FREE char *text = text_vformat(format, args);

	return text_printable(text);
}

void print_styled(enum style style, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	AUTO_FREE char *text = safe_text(format, args);
	va_end(args);
	put(style, text);
}

void columns_add(struct columns *columns, enum style style, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vec_push(&columns->cells, (struct cell){ safe_text(format, args), style });
	va_end(args);
}

void columns_title(struct columns *columns, const char *titles)
{
	while (*titles) {
		const int length = (int)strcspn(titles, " ");

		columns_add(columns, BOLD, "%.*s", length, titles);
		titles += length + (titles[length] == ' ');
	}
}

static int width_of(const char *text)
{
	int width = 0;

	for (; *text; text++)
		width += (*text & 0xc0) != 0x80;
	return width;
}

void columns_print(struct columns *columns)
{
	const size_t count = strlen(columns->layout);
	AUTO_FREE int *widths = allocate(count * sizeof(*widths));
	int owed = 0;

	for (size_t i = 0; i < columns->cells.count; i++) {
		const int width = width_of(columns->cells.at[i].text);

		if (width > widths[i % count] && width <= WIDEST)
			widths[i % count] = width;
	}
	for (size_t i = 0; i < columns->cells.count; i++) {
		const struct cell *cell = &columns->cells.at[i];
		const size_t column = i % count;
		const int spare = widths[column] - width_of(cell->text),
			  padding = spare > 0 ? spare : 0;
		const bool right = columns->layout[column] == 'r';

		if (!column && columns->indent)
			fputs(columns->indent, stdout);
		owed += right ? padding : 0;
		if (*cell->text) {
			printf("%*s", owed, "");
			put(cell->style, cell->text);
			owed = 0;
		}
		owed += (right ? 0 : padding) + 2;
		if (column == count - 1) {
			putchar('\n');
			owed = 0;
		}
		free(cell->text);
	}
	vec_free(&columns->cells);
}
