/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Defines a test, and says where and when scripts/test runs it. */
#pragma once

#include <stdbool.h>

/*
 * With no flag, a test runs on this machine's kernel, in every run and in turn with the others.
 * `selftest @NAME` chooses the tests that have a flag.
 */
/* clang-format off */
#define TEST_FLAGS(X) \
	/* Where --all runs it as well. */ \
	X(SANITIZED)  /* with the loader under ASan and UBSan */ \
	X(ON_6_1) \
	X(ON_6_12) \
	X(IN_128_MB)  /* on Linux 6.1 */ \
	X(ON_ARM64) \
	/* It needs a guest's kernel or devices, or might upset a kernel. */ \
	X(GUEST_ONLY) \
	/* When it runs. */ \
	X(SLOW)       /* only with --all */ \
	X(MAIN_JOB)   /* on Linux 6.1 even without --all */ \
	X(WAITS)      /* it mostly waits, so beside others that do */ \
	X(ALONE)      /* it looks at the whole kernel, so beside no other */ \
	/* What has to be there first. Each is a goal in selftests/Makefile.inc. */ \
	X(NEEDS_FIRST_RELEASE) \
	X(NEEDS_SECOND_RELEASE) \
	X(NEEDS_NEXT_LAYOUT) \
	X(NEEDS_STATIC) \
	X(NEEDS_32_BITS) \
	X(NEEDS_BENCH) \
	X(NEEDS_STAND_IN) \
	X(NEEDS_SYSROOTS)
/* clang-format on */

enum test_flag_bit {
#define X(name) BIT_OF_##name,
	TEST_FLAGS(X)
#undef X
};

enum test_flag {
#define X(name) name = 1 << BIT_OF_##name,
	TEST_FLAGS(X)
#undef X
};

struct test {
	const char *suite;
	const char *name;
	void (*run)(void);
	unsigned int flags;
	struct test *next;
};

/* What is known of the test that is running. */
struct progress {
	const struct test *test; /* NULL in the benchmark */
	const char *skip_reason;
	bool skip_is_expected;
	bool has_checked;
};

extern struct test *first_test;
extern struct progress progress;

void test_register(struct test *test);

#define HAS_A_PLACE(flags) (!((flags)&GUEST_ONLY) || ((flags) & (ON_6_1 | ON_6_12 | IN_128_MB)))

/* A third argument has the flags. */
#define TEST(suite, name, ...)                                                                \
	_Static_assert(HAS_A_PLACE(__VA_OPT__(__VA_ARGS__ |) 0), "GUEST_ONLY needs a guest"); \
	static void test_##name(void);                                                        \
	__attribute__((constructor)) static void register_##name(void)                        \
	{                                                                                     \
		static struct test test = { #suite, #name, test_##name, __VA_ARGS__ };        \
		test_register(&test);                                                         \
	}                                                                                     \
	static void test_##name(void)
