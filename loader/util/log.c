// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/log.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "util/outlet.h"

bool log_verbose;
_Thread_local FILE *log_copy;
_Thread_local struct outlet *log_outlet;

void log_text(const char *text)
{
	if (log_outlet)
		outlet_write(log_outlet, text);
	else
		fputs(text, stderr);
}

void log_line(const char *format, ...)
{
	char text[2048], line[sizeof(text) + 1];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	snprintf(line, sizeof(line), "%s\n", text);
	log_text(line);
	if (log_copy)
		fputs(line, log_copy);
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

bool flush_output(void)
{
	if ((fflush(stdout) || ferror(stdout)) && errno != EPIPE)
		return !log_errno(-errno ?: -EIO, "cannot write the output");
	return true;
}
