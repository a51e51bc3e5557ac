/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Splits a line into words, and takes them one by one. Keywords match in any case. A `what`
 * argument names the expected word in the error message.
 */
#pragma once

#include "config/parser.h"

/* A name in double quotes, straight or curly. Its length is 0 if there is none, or it has no end.
 */
struct quotation {
	size_t length;
	const char *inner;
	size_t inner_length;
};

struct quotation quotation_at(const char *text);
/* As strcspn(), but what is in quotes does not count. */
size_t span_outside_quotes(const char *text, const char *stops);

/* Cuts `line` up in place, and appends pointers into it. */
void split_words(char *line, text_list *words);

/* Both return NULL at the end of the line, which take_word() reports as an error. */
const char *peek_word(const struct parser *parser);
char *take_word(struct parser *parser, const char *what);

/* Both take the next word if it is this keyword. If it is not, only expect_word() reports it. */
bool accept_word(struct parser *parser, const char *word);
bool expect_word(struct parser *parser, const char *word);
bool expect_end(struct parser *parser);

const char *peek_second_word(const struct parser *parser);
/* Whether there is a next word, and it is neither one of `words` nor a likely typo of one. */
bool next_is_unknown(const struct parser *parser, const char *const *words);

/* Takes one of `words`, which ends with NULL, and sets `choice` to its index. */
bool take_choice(struct parser *parser, const char *what, const char *const *words,
		 unsigned int *choice);

/* Calls `read` for each item of a comma-separated list, even after one has failed. */
typedef bool item_reader(struct parser *parser, char *item, void *into);
bool take_list(struct parser *parser, const char *what, item_reader *read, void *into);
