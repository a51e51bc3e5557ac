// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What several commands do first: read the configuration, or find the attached instance. */
#include "commands/commands.h"

#include <errno.h>

#include "config/parse.h"
#include "datapath/arrivals.h"
#include "datapath/counters.h"
#include "kernel/lock.h"
#include "kernel/privilege.h"

bool read_config(const struct arguments *arguments, struct config *config)
{
	const char *path = arguments->values[OPTION_CONFIG];
	AUTO_FREE char *text = NULL;
	size_t length;

	if (!arguments->statements.count)
		return config_read(config, path ? path : CONFIG_DEFAULT_PATH);

	FILE *out = text_stream(&text, &length);

	vec_each(statement, &arguments->statements)
		fprintf(out, "%s\n", *statement);
	fclose(out);
	config_parse(config, "-e", text, length);
	config_report(config);
	return !config->error_count;
}

enum exit_status exit_status_of(int err)
{
	if (err == ERROR_REFUSED)
		return EXIT_USAGE;
	return err ? EXIT_FAILED : EXIT_DONE;
}

enum exit_status open_attached(struct instance *instance)
{
	if (check_privilege())
		return EXIT_FAILED;

	const int err = instance_open(instance);

	if (err != -ENOENT)
		return exit_status_of(err);
	log_message(
		"nothing is attached in this network namespace; start with 'floodgate run' or 'floodgate attach'");
	return EXIT_NOT_ATTACHED;
}

/* The datapath cannot tell that a daemon was killed, and goes on filling its ring. */
static void count_orphaned_arrivals(const struct datapath *datapath)
{
	pid_t daemon;

	if (!arrivals_have_ring(datapath) || lock_held(LOCK_DAEMON, &daemon) ||
	    lock_try(LOCK_STATE))
		return;
	/* A daemon that starts from now on has to wait for the lock before it brings a ring. */
	if (!lock_held(LOCK_DAEMON, &daemon))
		arrivals_end(datapath, FG_RING_SHARE);
	lock_release(LOCK_STATE);
}

enum exit_status open_with_counters(struct instance *instance, bool per_cpu, counter_list *counters)
{
	do {
		const enum exit_status status = open_attached(instance);

		if (status != EXIT_DONE)
			return status;
		count_orphaned_arrivals(&instance->datapath);
		counters_read(&instance->datapath, per_cpu, counters);
	} while (instance_must_reopen(instance));
	return EXIT_DONE;
}

enum exit_status open_with_checkup(struct instance *instance, bool per_cpu, counter_list *counters,
				   struct checkup *checkup)
{
	if (check_privilege())
		return EXIT_FAILED;
	checkup_begin(checkup);

	const enum exit_status status = open_with_counters(instance, per_cpu, counters);

	if (status != EXIT_DONE)
		return status;
	return exit_status_of(checkup_finish(checkup, instance));
}

enum exit_status open_given_or_attached(const struct arguments *arguments,
					struct instance *instance)
{
	if (!arguments_have(arguments, OPTION_CONFIG) &&
	    !arguments_have(arguments, OPTION_STATEMENT))
		return open_attached(instance);
	if (!read_config(arguments, &instance->config))
		return EXIT_USAGE;
	return exit_status_of(check_privilege());
}

enum exit_status find_link(const struct snapshot *snapshot, const char *name,
			   const struct link **link)
{
	*link = snapshot_link_named(snapshot, name);
	if (*link)
		return EXIT_DONE;

	AUTO_FREE char *missing = snapshot_missing_link(snapshot, name);

	log_message("%s", missing);
	return EXIT_USAGE;
}

void read_link_names(const struct arguments *arguments, text_list *names)
{
	AUTO_FREE char *list = text_copy(arguments->values[OPTION_INTERFACE] ?: "");
	char *rest = NULL;

	for (char *name = strtok_r(list, ", ", &rest); name; name = strtok_r(NULL, ", ", &rest))
		vec_push(names, text_copy(name));
}

enum exit_status find_links(const struct snapshot *snapshot, const text_list *names)
{
	const struct link *link;

	vec_each(name, names)
		if (!name_is_glob(*name) && find_link(snapshot, *name, &link))
			return EXIT_USAGE;
	return EXIT_DONE;
}

bool refuse_beside_daemon(const char *advice)
{
	pid_t daemon;

	if (!lock_held(LOCK_DAEMON, &daemon))
		return false;
	log_message("'floodgate run' is already running in this network namespace (pid %d); %s",
		    daemon, advice);
	return true;
}
