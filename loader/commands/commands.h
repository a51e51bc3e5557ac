/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The command line: one table of commands, one of options, and what the commands share. */
#pragma once

#include "datapath/counters.h"
#include "inspect/checkup.h"

enum exit_status {
	EXIT_DONE,
	EXIT_FAILED,
	EXIT_USAGE,
	EXIT_NOT_ATTACHED,
};

enum option_id {
	OPTION_CONFIG,
	OPTION_STATEMENT,
	OPTION_KEEP,
	OPTION_RELOAD,
	OPTION_INTERFACE,
	OPTION_SEEN_FROM,
	OPTION_FROM,
	OPTION_TO,
	OPTION_UDP,
	OPTION_TCP,
	OPTION_TTL,
	OPTION_SIZE,
	OPTION_ARP,
	OPTION_ASK,
	OPTION_ANNOUNCE,
	OPTION_FOR,
	OPTION_PASSIVE,
	OPTION_PCAP,
	OPTION_CHECK,
	OPTION_JSON,
	OPTION_PROMETHEUS,
	OPTION_PER_CPU,
	OPTION_WATCH,
	OPTION_VERBOSE,
	OPTION_HELP,
	OPTION_VERSION,
	OPTION_COUNT,
};

#define TAKES(name) (1U << OPTION_##name)
#define TAKES_CONFIG (TAKES(CONFIG) | TAKES(STATEMENT))
#define TAKEN_BY_ALL (TAKES(VERBOSE) | TAKES(HELP))

struct option_help {
	const char *name;
	char letter;
	const char *value; /* NULL for a switch */
	const char *help;
};

struct arguments {
	const struct command *command;
	bool named_command;
	const char *values[OPTION_COUNT]; /* "" for a switch that was given */
	VEC(const char *) statements;
	VEC(const char *) words;
};

struct command {
	const char *name;
	enum exit_status (*run)(const struct arguments *arguments);
	unsigned int options;
	unsigned int words;
	const char *usage;
	const char *summary;
};

/* table.c. The commands end with one that has no name; the first is the default. */
extern const struct command commands[];
extern const struct option_help options[OPTION_COUNT];
void print_help(const struct command *command);

/* arguments.c. Returns false after a usage message. The result points into `argv`. */
bool arguments_parse(struct arguments *arguments, int argc, char **argv);
void arguments_free(struct arguments *arguments);
bool arguments_have(const struct arguments *arguments, enum option_id option);
/* Leaves `number` alone if the option is absent. */
bool arguments_number(const struct arguments *arguments, enum option_id option, unsigned int min,
		      unsigned int max, unsigned int *number);
/* Prints the message and where to find help, and returns EXIT_USAGE. */
enum exit_status usage_error(const struct arguments *arguments, const char *format, ...) PRINTF(2);

/* common.c. Each has told the user about a failure. */
bool read_config(const struct arguments *arguments, struct config *config);
enum exit_status open_attached(struct instance *instance);
enum exit_status open_with_counters(struct instance *instance, bool per_cpu,
				    counter_list *counters);
enum exit_status open_with_checkup(struct instance *instance, bool per_cpu, counter_list *counters,
				   struct checkup *checkup);
/* Reads the configuration from -c or -e if there is one, and else opens what is attached. */
enum exit_status open_given_or_attached(const struct arguments *arguments,
					struct instance *instance);
enum exit_status exit_status_of(int err);
enum exit_status find_link(const struct snapshot *snapshot, const char *name,
			   const struct link **link);
/* Takes the names and globs of -i. */
void read_link_names(const struct arguments *arguments, text_list *names);
/* Checks that those which are no globs exist. */
enum exit_status find_links(const struct snapshot *snapshot, const text_list *names);
/* Returns true, with a message that ends in `advice`, if `floodgate run` is running. */
bool refuse_beside_daemon(const char *advice);

enum exit_status command_arp(const struct arguments *arguments);
enum exit_status command_attach(const struct arguments *arguments);
enum exit_status command_check(const struct arguments *arguments);
enum exit_status command_detach(const struct arguments *arguments);
enum exit_status command_devices(const struct arguments *arguments);
enum exit_status command_discover(const struct arguments *arguments);
enum exit_status command_explain(const struct arguments *arguments);
enum exit_status command_mesh(const struct arguments *arguments);
enum exit_status command_groups(const struct arguments *arguments);
enum exit_status command_monitor(const struct arguments *arguments);
enum exit_status command_run(const struct arguments *arguments);
enum exit_status command_services(const struct arguments *arguments);
enum exit_status command_set(const struct arguments *arguments);
enum exit_status command_stats(const struct arguments *arguments);
enum exit_status command_status(const struct arguments *arguments);
