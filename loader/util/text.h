/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Text for people: names made safe to print, and numbers in human units. */
#pragma once

#include "util/net.h"

/* Reads one character. Returns its length in bytes, or 0 if it is not valid UTF-8. */
size_t utf8_decode(const char *text, uint32_t *character);

/* A copy in which control characters and bytes that are not UTF-8 are spelt \xNN. */
char *text_printable(const char *text);

/* Accepts decimal digits and nothing else. Leaves `number` alone if it returns false. */
bool number_parse(const char *text, unsigned int min, unsigned int max, unsigned int *number);

struct short_text count_text(double count);
struct short_text bytes_text(uint64_t bytes);
struct short_text duration_text(unsigned int milliseconds);
/* "s", or "" for 1. */
const char *plural(uint64_t count);

#define NEVER UINT64_MAX

/* CLOCK_MONOTONIC, which is the datapath's clock too. */
uint64_t now_ns(void);
/* For poll(). */
int milliseconds_until(uint64_t time_ns);
