// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/reader.h"

#include <errno.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kernel/sandbox.h"

static void keep_dry_run(struct sandbox *sandbox, const struct datapath *datapath)
{
	vec_each(map, &datapath->maps)
		vec_push(&sandbox->kept, map->fd);
	for (size_t i = 0; datapath->has_programs && i < PROGRAM_COUNT; i++)
		if (i != PROGRAM_XDP_COPY)
			vec_push(&sandbox->kept, datapath->programs[i]);
}

pid_t reader_start(const struct config *config, const struct dry_run *dry_run, int input,
		   int output, reader_fn *read_input, void *data)
{
	struct sandbox sandbox = { .parent = getpid(), .input = input, .is_command = true };

	if (sandbox_changes_user() && !user_find(config, &sandbox.user))
		return ERROR_REFUSED;
	if (sandbox_changes_user() && sandbox_check_privilege())
		return -EPERM;
	signal(SIGCHLD, SIG_DFL);
	fflush(NULL);

	const pid_t reader = fork();

	if (reader)
		return reader > 0 ? reader : log_errno(-errno, "cannot start a process");
	/* The sandbox keeps stdio from finding that out. */
	if (isatty(STDOUT_FILENO))
		setlinebuf(stdout);
	vec_push(&sandbox.kept, STDOUT_FILENO);
	vec_push(&sandbox.kept, STDERR_FILENO);
	if (output >= 0)
		vec_push(&sandbox.kept, output);
	keep_dry_run(&sandbox, &dry_run->datapath);

	const int status = sandbox_enter(&sandbox) ? EXIT_FAILURE : read_input(data);

	_exit(flush_output() || status ? status : EXIT_FAILURE);
}

int reader_wait(pid_t reader)
{
	int status = 0;

	waitpid(reader, &status, 0);
	if (WIFEXITED(status))
		return WEXITSTATUS(status);
	if (WTERMSIG(status) == SIGPIPE)
		raise(SIGPIPE);
	return log_error(EXIT_FAILURE,
			 "the process that read the packets was ended by signal %d (%s)",
			 WTERMSIG(status), strsignal(WTERMSIG(status)));
}
