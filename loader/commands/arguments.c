// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Parses the command line by the tables in table.c, and suggests a correction for a typo. */
#include "commands/commands.h"

#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <sys/param.h>

#include "config/hints.h"
#include "util/suggest.h"
#include "util/text.h"

#define FIRST_LONG_VALUE 256

enum exit_status usage_error(const struct arguments *arguments, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	AUTO_FREE char *text = text_vformat(format, args);
	va_end(args);
	log_message("%s", text);
	fprintf(stderr, "See 'floodgate %s%s--help'.\n",
		arguments->named_command ? arguments->command->name : "",
		arguments->named_command ? " " : "");
	return EXIT_USAGE;
}

bool arguments_have(const struct arguments *arguments, enum option_id option)
{
	return arguments->values[option];
}

bool arguments_number(const struct arguments *arguments, enum option_id option, unsigned int min,
		      unsigned int max, unsigned int *number)
{
	const char *text = arguments->values[option];

	if (text && !number_parse(text, min, max, number))
		return !usage_error(arguments, "--%s takes a number from %u to %u, not '%s'",
				    options[option].name, min, max, text);
	return true;
}

/* What other programs call their commands. */
static const char *advice_for_command(const char *word)
{
	static const char *const advice[][2] = {
		{ " start up daemon serve enable ",
		  "use 'systemctl start floodgate', or 'floodgate run'" },
		{ " stop down kill quit disable flush ",
		  "use 'systemctl stop floodgate', or after an attach 'floodgate detach'" },
		{ " reload reconfigure ",
		  "use 'systemctl reload floodgate', or without systemd 'floodgate run --reload', which sends SIGHUP" },
		{ " restart ",
		  "use 'systemctl restart floodgate', or to load the file again 'floodgate run --reload'" },
		{ " apply load ",
		  "use 'floodgate attach', or with a daemon 'systemctl reload floodgate'" },
		{ " show list info ", "use 'floodgate status'" },
		{ " test validate verify configtest ", "use 'floodgate check'" },
		{ " log logs debug trace dump ",
		  "use 'floodgate monitor', or 'journalctl -u floodgate'" },
		{ " browse scan ", "use 'floodgate discover'" },
		{ " version ", "use 'floodgate --version'" },
		{ " relay directed subnets flood add ",
		  "a rule goes in " CONFIG_DEFAULT_PATH
		  ", or in quotes after 'floodgate run -e'; floodgate.conf(5) describes them" },
	};
	AUTO_FREE char *spaced = text_format(" %s ", word);

	for (size_t i = 0; i < ARRAY_SIZE(advice); i++)
		if (strstr(advice[i][0], spaced))
			return advice[i][1];
	return NULL;
}

static bool take_command(struct arguments *arguments, const char *word)
{
	struct suggestion suggestion = { .typed = word };

	for (const struct command *command = commands; command->name; command++) {
		if (!strcmp(command->name, word)) {
			arguments->command = command;
			arguments->named_command = true;
			return true;
		}
		suggestion_offer(&suggestion, command->name);
	}
	if (advice_for_command(word))
		return !usage_error(arguments, "unknown command '%s'; %s", word,
				    advice_for_command(word));
	if (!suggestion.best && (if_nametoindex(word) || strpbrk(word, "0123456789")))
		return !usage_error(
			arguments,
			"unknown command '%s'; to repeat mDNS, use: floodgate run -e 'relay mdns between %s,IFACE'",
			word, word);
	return !usage_error(arguments, "unknown command '%s'%s", word,
			    suggestion_text(&suggestion).s);
}

static bool take_word(struct arguments *arguments, const char *word)
{
	if (!arguments->named_command && !strcmp(word, "help"))
		arguments->values[OPTION_HELP] = "";
	else if (!arguments->named_command)
		return take_command(arguments, word);
	else
		vec_push(&arguments->words, word);
	return true;
}

static bool take_option(struct arguments *arguments, int found)
{
	enum option_id id = 0;

	while (id < OPTION_COUNT - 1 && found != options[id].letter &&
	       found != FIRST_LONG_VALUE + (int)id)
		id++;
	if (id == OPTION_STATEMENT)
		vec_push(&arguments->statements, optarg);
	else if (options[id].value && arguments->values[id])
		return !usage_error(arguments, "--%s is given twice", options[id].name);
	arguments->values[id] = options[id].value ? optarg : "";
	return true;
}

static bool refuse_option(const struct arguments *arguments, int found, const char *word,
			  const char *hint)
{
	struct suggestion suggestion = { .typed = word + strspn(word, "-") };

	if (found == ':')
		return !usage_error(arguments, "%s needs a value", word);
	if (optopt >= FIRST_LONG_VALUE)
		return !usage_error(arguments, "--%s takes no value",
				    options[optopt - FIRST_LONG_VALUE].name);
	if (hint && !optopt)
		return !usage_error(arguments, "unknown option '%s'; %s", word, hint);
	if (optopt == 'd' || optopt == 'f' || !strncmp(word, "--daemon", 8) ||
	    !strcmp(word, "--foreground"))
		return !usage_error(
			arguments,
			"unknown option '%s'; 'floodgate run' always stays in the foreground, and reads the file after -c",
			word);
	if (optopt)
		return !usage_error(arguments, "unknown option '-%c'", optopt);
	for (size_t i = 0; i < OPTION_COUNT; i++)
		suggestion_offer(&suggestion, options[i].name);
	if (suggestion.best)
		return !usage_error(arguments, "unknown option '%s'; did you mean '--%s'?", word,
				    suggestion.best);
	return !usage_error(arguments, "unknown option '%s'", word);
}

/* The option that a stray word most likely belongs after. */
static const char *option_for_word(const struct command *command)
{
	if (command->options & TAKES(INTERFACE))
		return "; an interface goes after -i";
	if (command->options & TAKES_CONFIG)
		return "; a file goes after -c, and a quoted statement after -e";
	return "";
}

static bool refuse_for_command(const struct arguments *arguments, enum option_id id)
{
	const bool is_for_run = (TAKES_CONFIG | TAKES(KEEP) | TAKES(RELOAD)) & 1U << id;

	if (!arguments->named_command)
		return !usage_error(arguments, "--%s needs a command before it%s", options[id].name,
				    is_for_run ? ", such as 'floodgate run'" : "");
	return !usage_error(arguments, "'%s' does not take --%s", arguments->command->name,
			    options[id].name);
}

static bool suits_command(const struct arguments *arguments)
{
	const struct command *command = arguments->command;

	if (arguments_have(arguments, OPTION_HELP) || arguments_have(arguments, OPTION_VERSION))
		return true;
	for (enum option_id id = 0; id < OPTION_COUNT; id++)
		if (arguments_have(arguments, id) &&
		    !((command->options | TAKEN_BY_ALL) & 1U << id))
			return refuse_for_command(arguments, id);
	if (arguments_have(arguments, OPTION_CONFIG) && arguments->statements.count)
		return !usage_error(arguments, "give either -c or -e, not both");
	if (arguments->words.count > command->words)
		return !usage_error(arguments, "unexpected argument '%s'%s",
				    arguments->words.at[command->words], option_for_word(command));
	if (arguments->words.count < command->words)
		return !usage_error(arguments, "'%s' needs: %s", command->name, command->usage);
	return true;
}

bool arguments_parse(struct arguments *arguments, int argc, char **argv)
{
	struct option longs[OPTION_COUNT + 1] = {};
	char letters[2 * OPTION_COUNT + 3] = "-:", *letter = letters + 2;
	AUTO_FREE char *hint = hint_for_relay_options((const char *const *)argv, argc);
	bool good = true;
	int found;

	arguments->command = commands;
	for (int id = 0; id < OPTION_COUNT; id++) {
		longs[id] = (struct option){ options[id].name,
					     options[id].value ? required_argument : no_argument,
					     NULL, FIRST_LONG_VALUE + id };
		if (options[id].letter)
			*letter++ = options[id].letter;
		if (options[id].letter && options[id].value)
			*letter++ = ':';
	}
	while (good && (found = getopt_long(argc, argv, letters, longs, NULL)) != -1) {
		/* musl steps beyond the end for a value that is missing. */
		if (found == '?' || found == ':')
			good = refuse_option(arguments, found, argv[MIN(optind, argc) - 1], hint);
		else
			good = found == 1 ? take_word(arguments, optarg)
					  : take_option(arguments, found);
	}
	while (good && optind < argc)
		good = take_word(arguments, argv[optind++]);
	log_verbose = arguments_have(arguments, OPTION_VERBOSE);
	return good && suits_command(arguments);
}

void arguments_free(struct arguments *arguments)
{
	vec_free(&arguments->statements);
	vec_free(&arguments->words);
}
