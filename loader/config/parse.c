// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/parse.h"

#include <errno.h>
#include <fcntl.h>
#include <strings.h>
#include <unistd.h>

#include "config/decode.h"
#include "config/hints.h"
#include "config/roles.h"
#include "config/rule.h"
#include "config/settings.h"
#include "config/words.h"
#include "util/text.h"

static bool parse_statement(struct parser *parser)
{
	enum {
		PEERS = FG_MULTICAST + 1,
		ARP,
		SET
	};
	static const char *const statements[] = { "directed",  "subnets", "relay", "flood", "share",
						  "multicast", "peers",	  "arp",   "set",   NULL };
	char *hint = next_is_unknown(parser, statements)
			     ? hint_for_statement((const char *const *)parser->words.at,
						  parser->words.count)
			     : NULL;
	unsigned int statement;

	if (hint)
		return parse_unknown(parser, "statement", peek_word(parser), hint);
	if (!take_choice(parser, "statement", statements, &statement))
		return false;
	switch (statement) {
	case PEERS:
		return parse_peers(parser);
	case ARP:
		return parse_arp(parser);
	case SET:
		return parse_setting(parser);
	default:
		return parse_rule(parser, statement);
	}
}

static bool refuse_quote(struct parser *parser, uint32_t c, bool takes_names)
{
	if (!takes_names)
		return parse_error(
			parser,
			"quotation mark U+%04X; words are written without quotes, but for the names after 'device' and 'except' in 'share'",
			c);
	if (c == '"' || c >= 0x201c)
		return parse_error(parser, "quotation mark U+%04X opens a name that is not closed",
				   c);
	return parse_error(parser, "quotation mark U+%04X; a name takes double quotes", c);
}

/* Such characters look right in an editor, so the word that fails on them would puzzle. */
static bool check_characters(struct parser *parser, const char *word, bool takes_names)
{
	const char *name_end = word;
	uint32_t c;

	for (size_t length; *word; word += length) {
		length = utf8_decode(word, &c);
		if (!length)
			return parse_error(
				parser,
				"byte 0x%02x is not UTF-8; outside comments, save the file as UTF-8",
				(unsigned char)*word);
		if (c < ' ' || (c >= 0x7f && c < 0xa0))
			return parse_error(parser, "control character U+%04X; remove it", c);
		if (takes_names && word >= name_end)
			name_end = word + quotation_at(word).length;
		if (word < name_end)
			continue;
		if ((c >= 0x2010 && c <= 0x2015) || c == 0x2212)
			return parse_error(parser, "typographic dash U+%04X; use a plain '-'", c);
		if ((c >= 0x2018 && c <= 0x201f) || c == '"' || c == '\'')
			return refuse_quote(parser, c, takes_names);
	}
	return true;
}

static bool follows_word_for_names(const text_list *words, size_t index)
{
	const char *before = index ? words->at[index - 1] : "";

	return !strcasecmp(words->at[0], "share") &&
	       (!strcasecmp(before, "device") || !strcasecmp(before, "except") ||
		!strcasecmp(before, "host"));
}

static void parse_line(struct parser *parser, char *line)
{
	const text_list *words = &parser->words;

	line[span_outside_quotes(line, "#")] = '\0';
	parser->next = parser->words.count = 0;
	split_words(line, &parser->words);
	for (size_t i = 0; i < words->count; i++) {
		if (i && follows_word_for_names(words, i - 1) &&
		    quotation_at(words->at[i]).length) {
			parse_error(parser, "put a comma between two names");
			return;
		}
		if (!check_characters(parser, words->at[i], follows_word_for_names(words, i)))
			return;
	}
	if (words->count)
		parse_statement(parser);
}

static bool within_limits(struct parser *parser)
{
	const struct config *config = parser->config;

	if (config->rules.count > FG_MAX_RULES)
		return parse_error(parser, "more than %d rules; join some with lists or globs",
				   FG_MAX_RULES);
	if (parser->shares > FG_MAX_SHARES)
		return parse_error(parser,
				   "more than %d share rules; join some with lists or globs",
				   FG_MAX_SHARES);
	if (config->roles.count > FG_MAX_RULES)
		return parse_error(parser, "more than %d arp, peers and host statements",
				   FG_MAX_RULES);
	if (parser->interfaces.items.count > FG_MAX_IFACES)
		return parse_error(parser, "more than %d interfaces", FG_MAX_IFACES);
	if (config->error_count >= MAX_ERRORS)
		return parse_error(parser, "too many errors; is this a floodgate configuration?");
	return true;
}

bool config_parse(struct config *config, const char *origin, const char *bytes, size_t size)
{
	struct parser parser = { .config = config, .line = 1 };

	*config = (struct config){ .origin = text_printable(origin) };
	settings_init(&config->settings);

	AUTO_FREE char *text = decode_text(&parser, bytes, size);

	for (char *rest = text; rest; parser.line++) {
		parse_line(&parser, strsep(&rest, "\n"));
		if (!within_limits(&parser))
			break;
	}
	check_settings(&parser);
	vec_free(&parser.words);
	intern_free(&parser.rule_names);
	intern_free(&parser.interfaces);
	return !config->error_count;
}

void config_report(const struct config *config)
{
	vec_each(diagnostic, &config->diagnostics)
		log_line("%s:%u: %s%s", config->origin, diagnostic->line,
			 diagnostic->is_error ? "" : "warning: ", diagnostic->text);
}

bool config_read(struct config *config, const char *path)
{
	AUTO_CLOSE int fd =
		strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC) : dup(STDIN_FILENO);
	AUTO_FREE char *bytes = allocate(CONFIG_MAX_BYTES + 1);
	ssize_t got = fd;
	size_t size = 0;

	*config = (struct config){};
	while (fd >= 0 && size <= CONFIG_MAX_BYTES &&
	       (got = read(fd, bytes + size, CONFIG_MAX_BYTES + 1 - size)) > 0)
		size += got;
	if (got < 0) {
		log_message("cannot read %s: %s; name a file with -c, or give statements with -e",
			    path, strerror(errno));
		return false;
	}
	config_parse(config, path, bytes, size);
	config_report(config);
	return !config->error_count;
}
