// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/memory.h"

#include <stdarg.h>
#include <malloc.h>
#include <unistd.h>

/* Exiting is safe: the datapath goes on, and the next command finishes what was left half done. */
static void *checked(void *memory)
{
	if (!memory) {
		log_message("out of memory");
		exit(EXIT_FAILURE);
	}
	return memory;
}

void *allocate(size_t size)
{
	return checked(calloc(1, size ? size : 1));
}

char *text_copy(const char *text)
{
	return checked(strdup(text));
}

char *text_vformat(const char *format, va_list args)
{
	char *text;

	return checked(vasprintf(&text, format, args) < 0 ? NULL : text);
}

char *text_format(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	char *text = text_vformat(format, args);
	va_end(args);
	return text;
}

FILE *text_stream(char **text, size_t *length)
{
	return checked(open_memstream(text, length));
}

void return_free_memory(void)
{
#ifdef __GLIBC__
	malloc_trim(0);
#endif
}

void cleanup_free(void *pointer_to_pointer)
{
	free(*(void **)pointer_to_pointer);
}

void cleanup_close(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

void *vec_grow(void *items, size_t *room, size_t needed, size_t size)
{
	if (items && needed <= *room)
		return items;
	*room = needed + needed / 2 + 2;
	return checked(reallocarray(items, *room, size));
}

void *vec_trim(void *items, size_t *room, size_t count, size_t size)
{
	if (*room == count)
		return items;

	void *fitted = count ? memcpy(allocate(count * size), items, count * size) : NULL;

	free(items);
	*room = count;
	return fitted;
}

char *text_join(const text_list *list, const char *joint)
{
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	vec_each(item, list)
		fprintf(out, "%s%s", item == list->at ? "" : joint, *item);
	fclose(out);
	return text;
}

void text_list_free(text_list *list)
{
	vec_each(text, list)
		free(*text);
	vec_free(list);
}

uint64_t power_of_two(uint64_t number)
{
	uint64_t power = 1;

	while (power < number)
		power *= 2;
	return power;
}
