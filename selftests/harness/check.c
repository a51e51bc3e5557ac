// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/check.h"

#include <CUnit/CUnit.h>
#include <setjmp.h>
#include <sys/param.h>
#include <unistd.h>

#include "util/text.h"

#define PATIENCE_NS 40000000000ULL
#define LEAST_PAUSE_USEC 5000
#define MOST_PAUSE_USEC 50000

struct test *first_test;
struct progress progress;
char check_context[256];
static uint64_t random_state;

void test_register(struct test *test)
{
	static struct test **last = &first_test;

	*last = test;
	last = &test->next;
}

void checks_for_the_test(void)
{
	progress.has_checked = true;
}

/* The benchmark uses the harness too, outside any test. */
bool check_that(bool good, const char *file, int line, const char *format, ...)
{
	va_list args;

	if (!good) {
		va_start(args, format);
		AUTO_FREE char *text = text_vformat(format, args);
		va_end(args);
		printf("     %s:%d: %s%s%s\n", file, line, check_context,
		       *check_context ? ": " : "", text);
	}
	if (!strstr(file, "selftests/harness/"))
		checks_for_the_test();
	if (CU_is_test_running())
		CU_assertImplementation(good, line, format, file, "", CU_FALSE);
	return good;
}

bool check_range(int64_t value, int64_t least, int64_t most, const char *what, const char *file,
		 int line)
{
	const bool good = value >= least && value <= most;

	if (least == most)
		return check_that(good, file, line, "%s is %lld, not %lld", what, (long long)value,
				  (long long)least);
	return check_that(good, file, line, "%s is %lld, not %lld to %lld", what, (long long)value,
			  (long long)least, (long long)most);
}

bool check_text(const char *text, const char *expected, bool whole, const char *file, int line)
{
	const bool good =
		text && (whole ? !strcmp(text, expected) : strstr(text, expected) != NULL);

	return check_that(good, file, line, "expected %s'%s', got '%.1500s'",
			  whole ? "" : "text with ", expected, text ? text : "(nothing)");
}

void abandon_test(void)
{
	if (CU_is_test_running())
		longjmp(*CU_get_current_test()->pJumpBuf, 1);
	exit(EXIT_FAILURE);
}

void skip_test(const char *reason)
{
	progress.skip_reason = reason;
	if (!CU_is_test_running())
		log_message("%s", reason);
	abandon_test();
}

void skip_for_lack_of_input(const char *reason)
{
	progress.skip_is_expected = true;
	skip_test(reason);
}

uint64_t patience_deadline(void)
{
	return now_ns() + PATIENCE_NS;
}

/* A long wait is polled less often, which leaves the processors to other tests. */
bool pause_before(uint64_t deadline)
{
	const uint64_t waited_usec = (now_ns() + PATIENCE_NS - deadline) / 1000;

	usleep(MIN(MAX(waited_usec / 16, LEAST_PAUSE_USEC), MOST_PAUSE_USEC));
	return now_ns() < deadline;
}

void random_seed(uint64_t seed)
{
	random_state = seed;
	CONTEXT("seed %llu", (unsigned long long)seed);
}

uint32_t random_below(uint32_t bound)
{
	random_state = random_state * 6364136223846793005ULL + 1442695040888963407ULL;
	return (random_state >> 32) * bound >> 32;
}
