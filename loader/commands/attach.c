// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The commands that change the instance: `attach`, `detach`, `run` and `set`. */
#include "commands/commands.h"

#include <strings.h>
#include <unistd.h>

#include "daemon/daemon.h"
#include "daemon/saved_table.h"
#include "daemon/sharer.h"
#include "datapath/find.h"
#include "datapath/memory.h"
#include "datapath/records.h"
#include "kernel/lock.h"
#include "kernel/privilege.h"
#include "kernel/snapshot.h"
#include "util/text.h"

/* A little more than the default record time. */
#define LONGEST_WAIT_NS (5 * FG_SEC)

static bool refuse_daemon_statements(const struct config *config)
{
	const struct role *role = config_needs_daemon(config);
	const struct rule *share = config_find_rule(config, FG_SHARE);
	const struct rule *multicast = config_find_rule(config, FG_MULTICAST);
	const bool elects = config->settings.retransmit == RETRANSMIT_AUTO;

	if (share)
		fprintf(stderr, "%s:%u: 'share' needs a daemon; use 'floodgate run'\n",
			config->origin, share->line);
	if (multicast)
		fprintf(stderr, "%s:%u: 'multicast' needs a daemon; use 'floodgate run'\n",
			config->origin, multicast->line);
	if (role)
		fprintf(stderr,
			"%s:%u: 'arp host', 'arp verify' and 'arp learn' need a daemon; use 'floodgate run'\n",
			config->origin, role->line);
	if (elects)
		fprintf(stderr, "%s:%u: 'retransmit auto' needs a daemon; use 'floodgate run'\n",
			config->origin, config->settings.retransmit_line);
	return role || share || multicast || elects;
}

/* No daemon will free the table that a smaller one has replaced, so it is worth a short wait. */
static int await_larger_table(const struct instance *instance)
{
	const struct datapath *datapath = &instance->datapath;
	const uint64_t until = datapath_knob(datapath, FG_KNOB_EARLIER_UNTIL);

	if (!until || until > now_ns() + LONGEST_WAIT_NS ||
	    earlier_tables_bytes(datapath) <= current_tables_bytes(datapath))
		return 0;
	log_message(
		"the rules are in force; waiting a few seconds to free the larger duplicate table");
	for (uint64_t now; (now = now_ns()) < until;)
		usleep((until - now) / 1000 + 1);
	return records_free_earlier(datapath, &instance->plan);
}

/* A step may have failed after the tables were switched. */
static enum exit_status status_of_start(const struct instance *instance, int err)
{
	if (err && snapshot_attached_program(&instance->snapshot) && instance_is_in_force(instance))
		log_message(
			"these rules are in force all the same; run the command again to finish, or 'floodgate detach' to stop them");
	return exit_status_of(err);
}

enum exit_status command_attach(const struct arguments *arguments)
{
	CLEANUP(instance_close) struct instance instance = {};

	if (!read_config(arguments, &instance.config) || refuse_daemon_statements(&instance.config))
		return EXIT_USAGE;
	if (check_privilege() || lock_wait(LOCK_STATE) ||
	    refuse_beside_daemon(
		    "edit its file and reload it ('systemctl reload floodgate', or SIGHUP), or stop it first"))
		return EXIT_FAILED;

	int err = instance_start(&instance);

	if (!err)
		sharer_withdraw_saved(&instance.datapath);
	if (!err)
		err = await_larger_table(&instance);
	return status_of_start(&instance, err);
}

/* The peers of a tunnel are in the maps. */
static void withdraw_devices(void)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	CLEANUP(datapath_close) struct datapath datapath = {};

	if (!saved_table_exists())
		return;
	if (!snapshot_take(&snapshot, SNAPSHOT_FOR_RULES))
		datapath_find(&datapath, &snapshot);
	sharer_withdraw_saved(&datapath);
}

enum exit_status command_detach(const struct arguments *arguments UNUSED)
{
	if (check_privilege() || lock_wait(LOCK_STATE) ||
	    refuse_beside_daemon("stop it instead ('systemctl stop floodgate', or SIGTERM)"))
		return EXIT_FAILED;
	withdraw_devices();
	return exit_status_of(instance_detach());
}

static bool reread(const void *arguments, struct config *config)
{
	const char *path = ((const struct arguments *)arguments)->values[OPTION_CONFIG];

	if (path && !strcmp(path, "-"))
		return !log_error(-1, "a configuration from standard input cannot be read again");
	return read_config(arguments, config);
}

static enum exit_status reload_daemon(const struct arguments *arguments)
{
	pid_t daemon;

	if (arguments_have(arguments, OPTION_CONFIG) || arguments->statements.count ||
	    arguments_have(arguments, OPTION_KEEP))
		return usage_error(
			arguments,
			"--reload takes no other option; the daemon reads the file that it was started with");
	if (check_privilege())
		return EXIT_FAILED;
	if (lock_held(LOCK_DAEMON, &daemon))
		return exit_status_of(daemon_reload(daemon));
	log_message(
		"no daemon is running in this network namespace; start one with 'floodgate run', or load the rules with 'floodgate attach'");
	return EXIT_NOT_ATTACHED;
}

enum exit_status command_run(const struct arguments *arguments)
{
	CLEANUP(instance_close) struct instance instance = {};
	const struct daemon_options daemon = { reread, arguments,
					       arguments_have(arguments, OPTION_KEEP) };

	if (arguments_have(arguments, OPTION_RELOAD))
		return reload_daemon(arguments);
	if (!read_config(arguments, &instance.config))
		return EXIT_USAGE;
	if (check_privilege())
		return EXIT_FAILED;
	if (lock_try(LOCK_DAEMON)) {
		refuse_beside_daemon(
			"reload it ('systemctl reload floodgate', or SIGHUP), or stop it first");
		return EXIT_FAILED;
	}
	return status_of_start(&instance, daemon_run(&instance, &daemon));
}

static enum fg_retransmit retransmit_named(const char *word)
{
	if (!strcasecmp(word, "on"))
		return FG_RETRANSMIT_ON;
	if (!strcasecmp(word, "off"))
		return FG_RETRANSMIT_OFF;
	return strcasecmp(word, "auto") != 0 ? FG_AS_CONFIGURED : FG_RETRANSMIT_AUTO;
}

enum exit_status command_set(const struct arguments *arguments)
{
	CLEANUP(instance_close) struct instance instance = {};
	const char *name = arguments->words.at[0], *value = arguments->words.at[1];
	const enum fg_retransmit mode = retransmit_named(value);
	pid_t daemon;

	if (strcasecmp(name, "retransmit") != 0)
		return usage_error(arguments,
				   "'%s' cannot be set at run time; only 'retransmit' can", name);
	if (mode == FG_AS_CONFIGURED)
		return usage_error(arguments, "retransmit is 'on', 'off' or 'auto', not '%s'",
				   value);

	const enum exit_status status = open_attached(&instance);

	if (status != EXIT_DONE)
		return status;
	if (mode == FG_RETRANSMIT_AUTO && !lock_held(LOCK_DAEMON, &daemon)) {
		log_message("'retransmit auto' needs a daemon; use 'floodgate run'");
		return EXIT_FAILED;
	}
	return exit_status_of(datapath_set_knob(&instance.datapath, FG_KNOB_RETRANSMIT, mode));
}
