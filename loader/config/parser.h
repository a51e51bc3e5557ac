/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the parts of the parser share. A function that returns false has reported why, and the
 * rest of its line is given up.
 */
#pragma once

#include "config/config.h"
#include "util/intern.h"

struct parser {
	struct config *config;
	unsigned int line;
	text_list words;
	size_t next;
	unsigned int setting_lines[16]; /* where each setting was made */
	struct intern rule_names;
	struct intern interfaces;
};

/* The words of each enum, in its order, and ended by NULL. */
extern const char *const kind_words[],
	*const rpf_words[], *const dedup_words[], *const local_words[], *const as_words[],
										*const arp_words[];

bool parse_error(struct parser *parser, const char *format, ...) PRINTF(2);
void parse_warning(struct parser *parser, const char *format, ...) PRINTF(2);

/* words.c */
void split_words(char *line, text_list *words);
const char *peek_word(const struct parser *parser);
char *take_word(struct parser *parser, const char *what);
bool accept_word(struct parser *parser, const char *word);
bool expect_word(struct parser *parser, const char *word);
bool expect_end(struct parser *parser);
bool take_choice(struct parser *parser, const char *what, const char *const *words,
		 unsigned int *choice);

/* Calls `read` for each item of a comma-separated list. */
typedef bool item_reader(struct parser *parser, char *item, void *into);
bool take_list(struct parser *parser, const char *what, item_reader *read, void *into);

/* values.c */
bool read_number(struct parser *parser, const char *text, const char *what, unsigned int min,
		 unsigned int max, unsigned int *number);
bool take_number(struct parser *parser, const char *what, unsigned int min, unsigned int max,
		 unsigned int *number);
bool take_duration(struct parser *parser, unsigned int max_ms, unsigned int *ms);
bool read_prefix(struct parser *parser, const char *text, struct prefix *prefix);
bool take_v4_prefix(struct parser *parser, struct prefix *prefix);
bool take_prefixes(struct parser *parser, prefix_list *prefixes);
bool take_ports(struct parser *parser, port_list *ports);
bool take_interfaces(struct parser *parser, text_list *names);

/* decode.c: returns UTF-8 with plain spaces and newlines, or NULL after an error. */
char *decode_text(struct parser *parser, const char *bytes, size_t size);

/* rule.c, options.c, roles.c, settings.c */
bool parse_rule(struct parser *parser, enum fg_rule_kind kind);
bool take_path(struct parser *parser, struct rule *rule);
bool take_groups(struct parser *parser, struct rule *rule);
bool parse_path_and_options(struct parser *parser, struct rule *rule);
struct fg_policy default_policy(enum fg_rule_kind kind);
struct limit default_limit(const struct rule *rule);
bool parse_subnets_host(struct parser *parser, const struct prefix *network);
bool parse_peers(struct parser *parser);
bool parse_arp(struct parser *parser);
void settings_init(struct settings *settings);
bool parse_setting(struct parser *parser);
void check_settings(struct parser *parser);
void print_settings(FILE *out, const struct settings *settings);

/* config.c */
unsigned int net_traversal_time(const struct settings *settings);
void rule_free(struct rule *rule);
void role_free(struct role *role);
