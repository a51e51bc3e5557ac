/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Messages for the user, on standard error. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#define PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

extern bool log_verbose;
/* While it is not NULL, it gets each of the thread's messages too. */
extern _Thread_local FILE *log_copy;
/* While it is not NULL, it stands in for the thread's standard error. */
extern _Thread_local struct outlet *log_outlet;

/* As it is, and not to log_copy. */
void log_text(const char *text);
/* Without the program's name in front. */
void log_line(const char *format, ...) PRINTF(1);
void log_message(const char *format, ...) PRINTF(1);
void log_debug(const char *format, ...) PRINTF(1);

/* Logs "what failed: why", and returns the negative errno that it was given. */
int log_errno(int err, const char *format, ...) PRINTF(2);

/* Logs a complete message, and returns err. */
int log_error(int err, const char *format, ...) PRINTF(2);

/* Returns false after a message. A reader that has gone is no failure. */
bool flush_output(void);

/* For steps that all run, whichever fail. */
static inline void note_failure(int *err, int result)
{
	if (result)
		*err = result;
}
