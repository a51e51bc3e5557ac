// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The guards that keep a test from passing for nothing. Each test runs itself once more, as a
 * probe. */
#include "harness/sockets.h"

static bool is_probe(void)
{
	return getenv("FLOODGATE_PROBE");
}

static int run_probe(const char *option)
{
	return try_sh(NULL, "FLOODGATE_PROBE=1 /proc/$PPID/exe %s harness/%s", option,
		      progress.test->name);
}

TEST(harness, its_own_assertions_do_not_make_a_test_pass)
{
	if (is_probe()) {
		wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
		send_from("a", "10.0.1.255", 9, "unheard");
		return;
	}
	CHECK_EQUAL(run_probe(""), 1);
	CHECK_HAS(output, "the test checks nothing");
}

TEST(harness, a_skip_fails_a_strict_run)
{
	if (is_probe())
		need_program("no-such-program");
	CHECK_EQUAL(run_probe(""), 0);
	CHECK_HAS(output, "skip harness/");
	CHECK_EQUAL(run_probe("--strict"), 1);
	CHECK_HAS(output, "FAIL harness/");
}

TEST(harness, a_program_that_a_test_has_not_asked_for_is_refused)
{
	if (is_probe())
		CHECK(built(NEEDS_BENCH));
	else
		CHECK_EQUAL(run_probe(""), 1);
}
