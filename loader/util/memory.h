/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Memory: allocation that exits when it fails, cleanup at the end of a scope, and growing arrays.
 *
 * Throughout the loader, a function that returns `char *` gives the text to its caller to free. One
 * that returns `const char *` does not.
 */
#pragma once

#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/log.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define UNUSED __attribute__((unused))
#define CLEANUP(function) __attribute__((cleanup(function)))
#define AUTO_FREE CLEANUP(cleanup_free)
#define AUTO_CLOSE CLEANUP(cleanup_close)

/* Returns zeroed memory. */
void *allocate(size_t size) __attribute__((returns_nonnull));
char *text_copy(const char *text) __attribute__((returns_nonnull));
char *text_vformat(const char *format, va_list args)
	__attribute__((format(printf, 1, 0), returns_nonnull));
char *text_format(const char *format, ...) PRINTF(1) __attribute__((returns_nonnull));

/* A stream that writes to *text, which is complete once the stream is closed. */
FILE *text_stream(char **text, size_t *length) __attribute__((returns_nonnull));

/* Gives freed memory back to the kernel, where the C library does not by itself. */
void return_free_memory(void);

void cleanup_free(void *pointer_to_pointer);
void cleanup_close(int *fd);

/*
 * A growing array, which is empty when zeroed. vec_push() may move the items; it returns the new
 * one's index. vec_free() does not free what the items point to.
 */
#define VEC(type)             \
	struct {              \
		type *at;     \
		size_t count; \
		size_t room;  \
	}

void *vec_grow(void *items, size_t *room, size_t needed, size_t size)
	__attribute__((returns_nonnull));

void *vec_trim(void *items, size_t *room, size_t count, size_t size);

#define vec_reserve(vec, more) \
	((vec)->at = vec_grow((vec)->at, &(vec)->room, (vec)->count + (more), sizeof((vec)->at[0])))
#define vec_push(vec, ...) \
	(vec_reserve(vec, 1), (vec)->at[(vec)->count] = (__VA_ARGS__), (vec)->count++)
/* For the many that stay short: it gives back the room to spare. */
#define vec_fit(vec) \
	((vec)->at = vec_trim((vec)->at, &(vec)->room, (vec)->count, sizeof((vec)->at[0])))
#define vec_last(vec) (&(vec)->at[(vec)->count - 1])
#define vec_free(vec) (free((vec)->at), (vec)->at = NULL, (vec)->count = (vec)->room = 0)
#define vec_each(item, vec) \
	for (__auto_type item = (vec)->at; (item) && (item) < (vec)->at + (vec)->count; (item)++)
#define vec_sort(vec, compare) \
	((vec)->count ? qsort((vec)->at, (vec)->count, sizeof((vec)->at[0]), compare) : (void)0)
#define vec_search(vec, key, compare) \
	((vec)->count ? bsearch(key, (vec)->at, (vec)->count, sizeof((vec)->at[0]), compare) : NULL)

/* The least power of two that is not below `number`. */
uint64_t power_of_two(uint64_t number);

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

typedef VEC(char *) text_list;

char *text_join(const text_list *list, const char *joint);
void text_list_free(text_list *list);
