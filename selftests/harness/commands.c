// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/lab.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

const char *output;
static VEC(pid_t) running;

/* Ignored and blocked signals outlive an exec, and a shell's background job ignores SIGINT. */
static void reset_signals(void)
{
	sigset_t none;

	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	for (int number = 1; number < NSIG; number++)
		signal(number, SIG_DFL);
}

static pid_t start(const char *command, int log)
{
	const pid_t child = fork();

	if (!child) {
		reset_signals();
		dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
		dup2(log, STDOUT_FILENO);
		dup2(log, STDERR_FILENO);
		execl("/bin/sh", "sh", "-ec", command, NULL);
		_exit(127);
	}
	REQUIRE(child > 0);
	vec_push(&running, child);
	return child;
}

int stop(pid_t process, int signal)
{
	int status = 0;

	kill(process, signal);
	waitpid(process, &status, 0);
	vec_each(child, &running)
		if (*child == process)
			*child = running.at[--running.count];
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void stop_all(void)
{
	while (running.count)
		stop(running.at[0], SIGKILL);
	vec_free(&running);
}

static int run(const char *node, const char *command)
{
	if (node)
		enter(node);

	AUTO_CLOSE int log = memfd_create("output", MFD_CLOEXEC);

	fcntl(log, F_SETFL, O_APPEND);

	const int status = stop(start(command, log), 0);

	output = read_file(text("/proc/self/fd/%d", log));
	return status;
}

static const char *formatted(char *command)
{
	const char *kept = text("%s", command);

	free(command);
	return kept;
}

#define COMMAND(format)                                                       \
	({                                                                    \
		va_list args;                                                 \
		va_start(args, format);                                       \
		const char *command_ = formatted(text_vformat(format, args)); \
		va_end(args);                                                 \
		command_;                                                     \
	})

int try_sh(const char *node, const char *format, ...)
{
	return run(node, COMMAND(format));
}

const char *sh(const char *node, const char *format, ...)
{
	const char *command = COMMAND(format);
	const int status = run(node, command);

	if (!check_that(!status, __FILE__, __LINE__, "'%s' exited with %d: %s", command, status,
			output))
		abandon_test();
	return output;
}

pid_t spawn(const char *node, const char *name, const char *format, ...)
{
	const char *command = COMMAND(format);

	enter(node);

	AUTO_CLOSE int log = open(text("/run/lab/%s.log", name),
				  O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0644);

	return start(text("exec %s", command), log);
}

const char *log_of(const char *name)
{
	return read_file(text("/run/lab/%s.log", name));
}

void need_program(const char *name)
{
	static char reason[64];

	snprintf(reason, sizeof(reason), "%s is not installed", name);
	if (try_sh(NULL, "command -v %s", name))
		skip_test(reason);
}
