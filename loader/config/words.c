// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/words.h"

#include <strings.h>

#include "util/suggest.h"
#include "util/text.h"

/* Far more than a name has. It keeps a line of nothing but quotes quick. */
#define LONGEST_QUOTATION 1024

static bool is_curly_quote(uint32_t character)
{
	return character >= 0x201c && character <= 0x201f;
}

/* Languages turn curly quotes in different ways, and an editor may have curled only one. */
struct quotation quotation_at(const char *text)
{
	uint32_t first, character;
	const char *inner = text + utf8_decode(text, &first);
	struct quotation curled = {};

	if (inner == text || (first != '"' && !is_curly_quote(first)))
		return curled;
	for (const char *at = inner; *at && at < inner + LONGEST_QUOTATION;) {
		const size_t length = utf8_decode(at, &character) ?: 1;
		const struct quotation whole = { at + length - text, inner, at - inner };

		if (character == '"' || (first != '"' && is_curly_quote(character)))
			return whole;
		if (is_curly_quote(character) && !curled.length)
			curled = whole;
		at += length + (character == '\\' && (at[1] == '"' || at[1] == '\\'));
	}
	return curled;
}

/* A quotation, or else one byte. */
static size_t unit_length(const char *text)
{
	return quotation_at(text).length ?: 1;
}

size_t span_outside_quotes(const char *text, const char *stops)
{
	const char *at = text;

	while (!strchr(stops, *at))
		at += unit_length(at);
	return at - text;
}

/* As strsep(). */
static char *cut(char **rest, const char *separator)
{
	char *first = *rest, *end = first ? first + span_outside_quotes(first, separator) : NULL;

	*rest = end && *end ? end + 1 : NULL;
	if (end)
		*end = '\0';
	return first;
}

/* Spaces beside a comma do not end a word, so a list is one word however it is spaced. */
void split_words(char *line, text_list *words)
{
	char *to = line;

	for (const char *from = line; *from;) {
		const size_t spaces = strspn(from, " "), length = spaces ?: unit_length(from);

		if (!spaces)
			to = (char *)memmove(to, from, length) + length;
		else if (from[spaces] != ',' && to > line && to[-1] != ',')
			*to++ = ' ';
		from += length;
	}
	*to = '\0';
	for (char *word; (word = cut(&line, " "));)
		if (*word)
			vec_push(words, word);
}

const char *peek_word(const struct parser *parser)
{
	return parser->next < parser->words.count ? parser->words.at[parser->next] : NULL;
}

char *take_word(struct parser *parser, const char *what)
{
	if (peek_word(parser))
		return parser->words.at[parser->next++];
	parse_error(parser, "the line ends too soon: expected %s", what);
	return NULL;
}

bool accept_word(struct parser *parser, const char *word)
{
	if (!peek_word(parser) || strcasecmp(peek_word(parser), word) != 0)
		return false;
	parser->next++;
	return true;
}

bool expect_word(struct parser *parser, const char *word)
{
	if (accept_word(parser, word))
		return true;
	if (!peek_word(parser))
		return parse_error(parser, "the line ends too soon: expected '%s'", word);
	return parse_error(parser, "expected '%s', not '%s'", word, peek_word(parser));
}

bool expect_end(struct parser *parser)
{
	return !peek_word(parser) ||
	       parse_error(parser, "unexpected '%s' at the end of the statement",
			   peek_word(parser));
}

const char *peek_second_word(const struct parser *parser)
{
	return parser->next + 1 < parser->words.count ? parser->words.at[parser->next + 1] : NULL;
}

bool next_is_unknown(const struct parser *parser, const char *const *words)
{
	struct suggestion suggestion = { .typed = peek_word(parser) };

	for (; suggestion.typed && *words; words++)
		suggestion_offer(&suggestion, *words);
	if (!suggestion.best)
		return suggestion.typed;

	const size_t length = strlen(suggestion.best);

	return suggestion.distance > (length > 6 ? 2U : length > 2 ? 1U : 0U);
}

bool take_choice(struct parser *parser, const char *what, const char *const *words,
		 unsigned int *choice)
{
	struct suggestion suggestion = { .typed = peek_word(parser) };
	char all[256] = "";

	for (*choice = 0; words[*choice]; ++*choice)
		if (accept_word(parser, words[*choice]))
			return true;
	for (size_t i = 0; words[i]; i++) {
		const char *separator = words[i + 1] ? ", " : " or ";

		snprintf(all + strlen(all), sizeof(all) - strlen(all), "%s%s", i ? separator : "",
			 words[i]);
		if (suggestion.typed)
			suggestion_offer(&suggestion, words[i]);
	}
	if (!suggestion.typed)
		return parse_error(parser, "the line ends too soon: expected %s", all);
	if (suggestion.best)
		return parse_error(parser, "unknown %s '%s'%s", what, suggestion.typed,
				   suggestion_text(&suggestion).s);
	return parse_error(parser, "unknown %s '%s'; use %s", what, suggestion.typed, all);
}

bool take_list(struct parser *parser, const char *what, item_reader *read, void *into)
{
	char *list = take_word(parser, what);
	bool good = list;

	for (char *item; (item = cut(&list, ",")) && parser->config->error_count < MAX_ERRORS;) {
		if (!*item)
			return parse_error(parser, "a stray comma in the list of %s", what);
		good &= read(parser, item, into);
	}
	return good;
}
