// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/settings.h"

#include <strings.h>

#include "config/values.h"
#include "config/words.h"
#include "util/text.h"

#define MAX_RECORD_TIME 240000
/* Those of a portable name in POSIX. */
#define USER_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"

static const char *const hook_words[] = { "auto", "xdp", "tc", NULL };
static const char *const fpi_words[] = { "content", "draft", NULL };
static const char *const retransmit_words[] = { "on", "off", "auto", NULL };

enum setting_type {
	CHOICE,
	NUMBER,
	NUMBER_OR_AUTO,
	TIME,
	NUMBER_PER_TIME,
	BITS,
	USER_NAME
};

enum setting_id {
	HOOK,
	FPI,
	NET_DIAMETER,
	NODE_TRAVERSAL_TIME,
	RECORD_TIME,
	RECORDS,
	RETRANSMIT,
	RELAY_COVERAGE,
	RELAY_PRIORITY,
	HELLO_INTERVAL,
	ARP_INTERVAL,
	ARP_LIMIT,
	FIREWALL_MARK,
	USER,
	SETTING_COUNT
};

#define FIELD(name) offsetof(struct settings, name)

static const struct setting {
	const char *word;
	size_t field;
	const char *const *words;
	enum setting_type type;
	unsigned int initial, min, max;
} table[SETTING_COUNT] = {
	[HOOK] = { "hook", FIELD(hook), hook_words, CHOICE, HOOK_AUTO, 0, 0 },
	[FPI] = { "fpi", FIELD(fpi), fpi_words, CHOICE, FPI_CONTENT, 0, 0 },
	[NET_DIAMETER] = { "net-diameter", FIELD(net_diameter), NULL, NUMBER, 35, 1, 255 },
	[NODE_TRAVERSAL_TIME] = { "node-traversal-time", FIELD(node_traversal_time), NULL, TIME, 40,
				  1, 60000 },
	[RECORD_TIME] = { "record-time", FIELD(record_time), NULL, TIME, 0, 1, MAX_RECORD_TIME },
	[RECORDS] = { "records", FIELD(records), NULL, NUMBER_OR_AUTO, CONFIG_AUTO, 1,
		      CONFIG_MAX_RECORDS },
	[RETRANSMIT] = { "retransmit", FIELD(retransmit), retransmit_words, CHOICE, RETRANSMIT_ON,
			 0, 0 },
	[RELAY_COVERAGE] = { "relay-coverage", FIELD(relay_coverage), NULL, NUMBER, 2, 1, 2 },
	[RELAY_PRIORITY] = { "relay-priority", FIELD(relay_priority), NULL, NUMBER,
			     CONFIG_NO_PRIORITY, 0, 127 },
	[HELLO_INTERVAL] = { "hello-interval", FIELD(hello_interval), NULL, TIME, 2000, 50, 60000 },
	[ARP_INTERVAL] = { "arp-interval", FIELD(arp_interval), NULL, TIME, 1000, 1, 3600000 },
	[ARP_LIMIT] = { "arp-limit", FIELD(arp_limit), NULL, NUMBER_PER_TIME, 20, 1, 1000000 },
	[FIREWALL_MARK] = { "firewall-mark", FIELD(firewall_mark), NULL, BITS, 0, 0, 0 },
	[USER] = { "user", 0, NULL, USER_NAME, 0, 0, 0 },
};

#define DEFAULT_ARP_PERIOD 60000

static unsigned int *value_of(const struct settings *settings, const struct setting *setting)
{
	return (unsigned int *)((char *)settings + setting->field);
}

void settings_init(struct settings *settings)
{
	for (size_t i = 0; i < SETTING_COUNT; i++)
		if (table[i].type != USER_NAME)
			*value_of(settings, &table[i]) = table[i].initial;
	settings->arp_period = DEFAULT_ARP_PERIOD;
}

/* Whether the user exists is found out later, as with interfaces. */
static bool take_user(struct parser *parser)
{
	struct settings *settings = &parser->config->settings;
	const char *name = take_word(parser, "a user's name or number");

	if (!name)
		return false;
	if (!strcmp(name, "root") || !name[strspn(name, "0")])
		return parse_error(parser, "the user must not be root");
	if (strlen(name) > CONFIG_MAX_USER || name[strspn(name, USER_CHARACTERS)])
		return parse_error(
			parser,
			"'%s' is no user's name; one has up to %d letters, digits, '.', '_' and '-'",
			name, CONFIG_MAX_USER);
	snprintf(settings->user, sizeof(settings->user), "%s", name);
	settings->user_line = parser->line;
	return true;
}

/* As nftables and iptables write a mark. */
static bool take_bits(struct parser *parser, unsigned int *bits)
{
	const char *word = take_word(parser, "the bits to set, such as 0x01000000");

	if (!word)
		return false;

	const bool is_hex = !strncasecmp(word, "0x", 2);
	const char *digits = is_hex ? word + 2 : word;
	const unsigned long long value = strtoull(digits, NULL, is_hex ? 16 : 10);

	*bits = value;
	/* To those, a leading zero means octal. */
	if (!digits[strspn(digits, is_hex ? "0123456789abcdefABCDEF" : "0123456789")] && value &&
	    value <= UINT32_MAX && (is_hex || *word != '0'))
		return true;
	return parse_error(
		parser,
		"'%s' is no mark; write the bits to set, from 0x1 to 0xffffffff, as in 0x01000000",
		word);
}

static bool take_value(struct parser *parser, const struct setting *setting)
{
	struct settings *settings = &parser->config->settings;
	unsigned int value = CONFIG_AUTO;
	bool good;

	if (setting->type == USER_NAME)
		return take_user(parser);
	if (setting->type == CHOICE)
		good = take_choice(parser, "value", setting->words, &value);
	else if (setting->type == BITS)
		good = take_bits(parser, &value);
	else if (setting->type == TIME)
		good = take_duration(parser, setting->min, setting->max, &value);
	else if (setting->type == NUMBER_OR_AUTO)
		good = accept_word(parser, "auto") ||
		       take_number(parser, "'auto' or a count", setting->min, setting->max, &value);
	else
		good = take_number(parser, "a count", setting->min, setting->max, &value);
	if (good && setting->type == NUMBER_PER_TIME)
		good = expect_word(parser, "per") &&
		       take_duration(parser, 1, 3600000, &settings->arp_period);
	if (good)
		*value_of(settings, setting) = value;
	return good;
}

bool parse_setting(struct parser *parser)
{
	const char *words[SETTING_COUNT + 1] = {};
	unsigned int id;

	for (size_t i = 0; i < SETTING_COUNT; i++)
		words[i] = table[i].word;
	if (!take_choice(parser, "setting", words, &id))
		return false;
	if (parser->setting_lines[id])
		return parse_error(parser, "'%s' is already set on line %u", words[id],
				   parser->setting_lines[id]);
	parser->setting_lines[id] = parser->line;
	return take_value(parser, &table[id]) && expect_end(parser);
}

/* The draft, section 7. */
void check_settings(struct parser *parser)
{
	const unsigned int traversal = net_traversal_time(&parser->config->settings);
	const unsigned int record_time = config_record_time(parser->config);
	const unsigned int *lines = parser->setting_lines;

	parser->config->settings.retransmit_line = lines[RETRANSMIT];
	if (parser->config->settings.retransmit == RETRANSMIT_AUTO &&
	    !parser->config->error_count && !config_has_mesh(parser->config)) {
		parser->line = lines[RETRANSMIT];
		parse_warning(
			parser,
			"relays are elected only on the interfaces of 'flood ... on' and 'relay ... on', and there is no such rule");
	}
	if (parser->config->settings.firewall_mark && !parser->config->error_count &&
	    !parser->shares) {
		parser->line = lines[FIREWALL_MARK];
		parse_warning(
			parser,
			"only the connections of 'share' rules are marked, and there is no such rule");
	}
	if (record_time < traversal) {
		parser->line = lines[RECORD_TIME];
		parse_error(
			parser,
			"record-time is below NET_TRAVERSAL_TIME (%s); raise it, or lower net-diameter or node-traversal-time",
			duration_text(traversal).s);
	} else if (record_time > MAX_RECORD_TIME) {
		parser->line = lines[NODE_TRAVERSAL_TIME];
		parse_error(parser, "the record time would be %s, but at most %s is allowed",
			    duration_text(record_time).s, duration_text(MAX_RECORD_TIME).s);
	}
}

void print_settings(FILE *out, const struct settings *settings)
{
	for (const struct setting *setting = table; setting < table + SETTING_COUNT; setting++) {
		const unsigned int value = *value_of(settings, setting);
		const bool periodic = setting->type == NUMBER_PER_TIME;

		if (setting->type == USER_NAME
			    ? !*settings->user
			    : value == setting->initial &&
				      (!periodic || settings->arp_period == DEFAULT_ARP_PERIOD))
			continue;
		fprintf(out, "set %s ", setting->word);
		if (setting->type == USER_NAME)
			fputs(settings->user, out);
		else if (setting->type == CHOICE)
			fputs(setting->words[value], out);
		else if (setting->type == BITS)
			fprintf(out, "0x%08x", value);
		else if (setting->type == TIME)
			fputs(duration_text(value).s, out);
		else
			fprintf(out, "%u", value);
		if (periodic)
			fprintf(out, " per %s", duration_text(settings->arp_period).s);
		fputc('\n', out);
	}
}
