// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/parser.h"

#include <stdarg.h>

#include "util/text.h"

__attribute__((format(printf, 3, 0))) static void diagnose(struct parser *parser, bool is_error,
							   const char *format, va_list args)
{
	char text[512];

	vsnprintf(text, sizeof(text), format, args);
	vec_push(&parser->config->diagnostics,
		 (struct diagnostic){ parser->line, is_error, text_printable(text) });
	parser->config->error_count += is_error;
}

bool parse_error(struct parser *parser, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	diagnose(parser, true, format, args);
	va_end(args);
	return false;
}

void parse_warning(struct parser *parser, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	diagnose(parser, false, format, args);
	va_end(args);
}

bool parse_unknown(struct parser *parser, const char *what, const char *word, char *hint)
{
	parse_error(parser, "unknown %s '%s'; %s", what, word, hint);
	free(hint);
	return false;
}
