// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Runs the CUnit suites.
 *
 *	selftest [--list|--needs|--strict] [[!]PATTERN|[!]@FLAG]...
 *
 * A pattern is a glob for SUITE or SUITE/TEST. A test is chosen if it matches one of the patterns
 * and has all of the flags, and nothing after a ! holds for it. --needs lists the goals that make
 * has to build for the chosen tests. Under --strict, a skip that was not to be expected fails.
 */
#include <CUnit/Basic.h>
#include <fnmatch.h>

#include "harness/children.h"
#include "util/text.h"

static const char *const flag_names[] = {
#define X(name) #name,
	TEST_FLAGS(X)
#undef X
};

static unsigned int flag_named(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(flag_names); i++)
		if (!strcmp(name, flag_names[i]))
			return 1U << i;
	exit(log_error(2, "selftests/harness/test.h has no flag %s", name));
}

static bool matches(const struct test *test, const char *word)
{
	if (*word == '@')
		return test->flags & flag_named(word + 1);

	AUTO_FREE char *name = text_format("%s/%s", test->suite, test->name);

	return !fnmatch(word, name, 0) || !fnmatch(word, test->suite, 0);
}

static bool is_chosen(const struct test *test, char *const *words)
{
	bool has_patterns = false, is_named = false;

	for (; *words; words++) {
		if (**words == '!' && matches(test, *words + 1))
			return false;
		if (**words == '@' && !matches(test, *words))
			return false;
		if (**words != '!' && **words != '@') {
			has_patterns = true;
			is_named |= matches(test, *words);
		}
	}
	return is_named || !has_patterns;
}

static void list_tests(char *const *words)
{
	for (const struct test *test = first_test; test; test = test->next)
		if (is_chosen(test, words))
			printf("%s/%s\n", test->suite, test->name);
}

static void list_needs(char *const *words)
{
	unsigned int flags = 0;

	for (const struct test *test = first_test; test; test = test->next)
		flags |= is_chosen(test, words) ? test->flags : 0;
	for (size_t i = 0; i < ARRAY_SIZE(flag_names); i++)
		if ((flags >> i & 1) && !fnmatch("NEEDS_*", flag_names[i], 0))
			puts(flag_names[i]);
}

enum result {
	PASSED,
	FAILED,
	SKIPPED,
};

static void run_body(void)
{
	if ((progress.test->flags & GUEST_ONLY) && !getenv("FLOODGATE_GUEST"))
		skip_test("it runs only in scripts/vm");
	progress.test->run();
	if (is_isolated() && !(progress.test->flags & NEEDS_STAND_IN))
		check_no_child_has_failed();
	if (!progress.has_checked)
		check_that(false, __FILE__, __LINE__, "the test checks nothing");
}

static enum result run_test(const struct test *test, bool strict)
{
	static const char *const words[] = { "ok", "FAIL", "skip" };
	static CU_pSuite suite;
	const uint64_t start = now_ns();
	enum result result = PASSED;

	if (!suite || strcmp(suite->pName, test->suite) != 0)
		suite = CU_add_suite_with_setup_and_teardown(test->suite, NULL, NULL, NULL,
							     lab_clear);
	progress = (struct progress){ test };
	CU_run_test(suite, CU_add_test(suite, test->name, run_body));
	if (progress.skip_reason)
		result = strict && !progress.skip_is_expected ? FAILED : SKIPPED;
	if (CU_get_number_of_failures())
		result = FAILED;
	printf("%-4s %s/%s  %.1fs%s%s\n", words[result], test->suite, test->name,
	       (double)(now_ns() - start) / 1e9, progress.skip_reason ? "  skipped: " : "",
	       progress.skip_reason ?: "");
	return result;
}

static int run_tests(char *const *words, bool strict)
{
	unsigned int results[SKIPPED + 1] = {}, count = 0;

	lab_isolate();
	if (CU_initialize_registry() != CUE_SUCCESS)
		return EXIT_FAILURE;
	for (const struct test *test = first_test; test; test = test->next) {
		if (is_chosen(test, words)) {
			results[run_test(test, strict)]++;
			count++;
		}
	}
	CU_cleanup_registry();
	if (count != 1)
		printf("selftest: ok %u, FAIL %u, skip %u\n", results[PASSED], results[FAILED],
		       results[SKIPPED]);
	return results[FAILED] || !count;
}

int main(int argc, char **argv)
{
	const char *option = argc > 1 && *argv[1] == '-' ? *++argv : "";

	setlinebuf(stdout);
	if (!strcmp(option, "--list"))
		list_tests(argv + 1);
	else if (!strcmp(option, "--needs"))
		list_needs(argv + 1);
	else if (!*option || !strcmp(option, "--strict"))
		return run_tests(argv + 1, *option);
	else
		return log_error(
			2, "usage: selftest [--list|--needs|--strict] [[!]PATTERN|[!]@FLAG]...");
	return 0;
}
