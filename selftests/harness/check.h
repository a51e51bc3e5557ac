/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Assertions over CUnit. A failure is printed at once, with the values. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "harness/test.h"
#include "util/memory.h"

/* Printed with a failure: the row of a table, or the seed. */
extern char check_context[256];

/*
 * A test fails unless it checks something. The harness's own assertions do not count, unless a
 * function that is there to check for the test calls this.
 */
void checks_for_the_test(void);

bool check_that(bool good, const char *file, int line, const char *format, ...) PRINTF(4);
bool check_range(int64_t value, int64_t least, int64_t most, const char *what, const char *file,
		 int line);
bool check_text(const char *text, const char *expected, bool whole, const char *file, int line);
/* These end the test. A skip fails CI, but for the last, which is for what a clone may lack. */
void abandon_test(void) __attribute__((noreturn));
void skip_test(const char *reason) __attribute__((noreturn));
void skip_for_lack_of_input(const char *reason) __attribute__((noreturn));

#define CHECK(condition) check_that(condition, __FILE__, __LINE__, "%s", #condition)
#define CHECK_RANGE(value, least, most) \
	check_range((int64_t)(value), (int64_t)(least), (int64_t)(most), #value, __FILE__, __LINE__)
#define CHECK_EQUAL(value, expected) \
	check_equal((int64_t)(value), (int64_t)(expected), #value, __FILE__, __LINE__)
#define CHECK_TEXT(text, expected) check_text(text, expected, true, __FILE__, __LINE__)
#define CHECK_HAS(text, part) check_text(text, part, false, __FILE__, __LINE__)
#define REQUIRE(condition)               \
	((condition) ? (void)CHECK(true) \
		     : (check_that(false, __FILE__, __LINE__, "%s", #condition), abandon_test()))
#define CONTEXT(...) snprintf(check_context, sizeof(check_context), __VA_ARGS__)

static inline bool check_equal(int64_t value, int64_t expected, const char *what, const char *file,
			       int line)
{
	return check_range(value, expected, expected, what, file, line);
}

/* Waits for a condition. The deadline is only there to end a test that has failed. */
uint64_t patience_deadline(void);
bool pause_before(uint64_t deadline);

#define EVENTUALLY(condition)                                                       \
	do {                                                                        \
		const uint64_t deadline_ = patience_deadline();                     \
		bool met_;                                                          \
		while (!(met_ = (condition)) && pause_before(deadline_))            \
			;                                                           \
		if (!check_that(met_, __FILE__, __LINE__, "never: %s", #condition)) \
			abandon_test();                                             \
	} while (0)

/* The same numbers for the same seed, on every machine. */
void random_seed(uint64_t seed);
uint32_t random_below(uint32_t bound);
