// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/log.h"

#include <stdarg.h>
#include <string.h>

bool log_verbose;
FILE *log_copy;

void log_line(const char *format, ...)
{
	char text[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	fprintf(stderr, "%s\n", text);
	if (log_copy)
		fprintf(log_copy, "%s\n", text);
}

__attribute__((format(printf, 2, 0))) static void emit(const char *reason, const char *format,
						       va_list args)
{
	char text[1024];

	vsnprintf(text, sizeof(text), format, args);
	log_line("floodgate: %s%s%s", text, reason ? ": " : "", reason ? reason : "");
}

#define EMIT(reason, format)                \
	do {                                \
		va_list args;               \
		va_start(args, format);     \
		emit(reason, format, args); \
		va_end(args);               \
	} while (0)

void log_message(const char *format, ...)
{
	EMIT(NULL, format);
}

void log_debug(const char *format, ...)
{
	if (log_verbose)
		EMIT(NULL, format);
}

int log_errno(int err, const char *format, ...)
{
	EMIT(strerror(-err), format);
	return err;
}

int log_error(int err, const char *format, ...)
{
	EMIT(NULL, format);
	return err;
}
