// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Runs the CUnit suites.
 *
 *	selftest [--list] [PATTERN...]	a pattern is a glob for SUITE or SUITE/TEST; ! excludes
 */
#include <CUnit/Basic.h>
#include <fnmatch.h>

#include "harness/lab.h"
#include "util/text.h"

static bool is_chosen(const struct test *test, char *const *patterns)
{
	AUTO_FREE char *name = text_format("%s/%s", test->suite, test->name);
	bool any_wanted = false, wanted = false;

	for (; *patterns; patterns++) {
		const bool excludes = **patterns == '!';
		const bool matches = !fnmatch(*patterns + excludes, name, 0) ||
				     !fnmatch(*patterns + excludes, test->suite, 0);

		if (excludes && matches)
			return false;
		any_wanted |= !excludes;
		wanted |= matches;
	}
	return wanted || !any_wanted;
}

enum result {
	PASSED,
	FAILED,
	SKIPPED,
};

static enum result run_test(const struct test *test)
{
	static const char *const words[] = { "ok", "FAIL", "skip" };
	static CU_pSuite suite;
	const uint64_t start = now_ns();

	if (!suite || strcmp(suite->pName, test->suite) != 0)
		suite = CU_add_suite_with_setup_and_teardown(test->suite, NULL, NULL, NULL,
							     lab_clear);
	skip_reason = NULL;
	CU_run_test(suite, CU_add_test(suite, test->name, test->run));

	/* A test that asserts nothing has shown nothing. */
	enum result result =
		CU_get_number_of_failures() || !CU_get_number_of_asserts() ? FAILED : PASSED;

	if (skip_reason && !CU_get_number_of_failures())
		result = SKIPPED;
	printf("%-4s %s/%s  %.1fs%s%s\n", words[result], test->suite, test->name,
	       (double)(now_ns() - start) / 1e9, skip_reason ? "  " : "",
	       skip_reason ? skip_reason : "");
	return result;
}

int main(int argc, char **argv)
{
	const bool list = argc > 1 && !strcmp(argv[1], "--list");
	unsigned int results[SKIPPED + 1] = {};

	setlinebuf(stdout);
	lab_isolate(!list);
	if (CU_initialize_registry() != CUE_SUCCESS)
		return EXIT_FAILURE;
	for (const struct test *test = first_test; test; test = test->next) {
		if (!is_chosen(test, argv + 1 + list))
			continue;
		if (list)
			printf("%s/%s\n", test->suite, test->name);
		else
			results[run_test(test)]++;
	}
	CU_cleanup_registry();
	if (!list)
		printf("selftest: ok %u, FAIL %u, skip %u\n", results[PASSED], results[FAILED],
		       results[SKIPPED]);
	return results[FAILED] || !(list || results[PASSED] || results[SKIPPED]);
}
