// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Runs shell commands in the lab's nodes, and stops the processes that a test has started. */
#include "harness/lab.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

const char *output;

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
	return child;
}

int exit_status(int wait_status)
{
	return WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : 128 + WTERMSIG(wait_status);
}

int stop(pid_t process, int signal)
{
	int status = 0;

	kill(process, signal);
	waitpid(process, &status, 0);
	return exit_status(status);
}

void suspend(pid_t process)
{
	int status = 0;

	kill(process, SIGSTOP);
	waitpid(process, &status, WUNTRACED);
	REQUIRE(WIFSTOPPED(status));
}

/* Reaps the process if it is a child that has ended. */
static bool is_live_child(pid_t process)
{
	return process > 0 && !waitpid(process, NULL, WNOHANG);
}

static bool has_own_pid_namespace(pid_t child)
{
	AUTO_FREE char *path = text_format("/proc/%d/ns/pid", child);
	struct stat ours, its;

	return !stat("/proc/self/ns/pid", &ours) && !stat(path, &its) && ours.st_ino != its.st_ino;
}

/* The init of a demo or a benchmark has a network of its own to take down, and gets time for it. */
static void stop_child(pid_t child)
{
	const uint64_t deadline = patience_deadline();

	if (has_own_pid_namespace(child)) {
		kill(child, SIGTERM);
		while (is_live_child(child) && pause_before(deadline))
			;
	}
	if (is_live_child(child))
		stop(child, SIGKILL);
}

/* Each round makes the next generation our children. */
void stop_all(void)
{
	while (waitpid(-1, NULL, WNOHANG) >= 0) {
		CLEANUP(globfree) glob_t processes = {};

		if (glob("/proc/[1-9]*", 0, NULL, &processes))
			return;
		for (size_t i = 0; i < processes.gl_pathc; i++) {
			const pid_t process =
				(pid_t)strtol(processes.gl_pathv[i] + strlen("/proc/"), NULL, 10);

			if (is_live_child(process))
				stop_child(process);
		}
	}
}

bool run_plainly(const char *const *words)
{
	pid_t child;

	return !posix_spawnp(&child, words[0], NULL, NULL, (char *const *)words, environ) &&
	       !stop(child, 0);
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

void use_binary(const char *path)
{
	sh("r", "mkdir -p /run/lab/bin; ln -sf %s /run/lab/bin/floodgate", path);
}

static const char *path_of(enum test_flag need)
{
	switch (need) {
	case NEEDS_FIRST_RELEASE:
		return "first/build/floodgate";
	case NEEDS_SECOND_RELEASE:
		return "second/build/floodgate";
	case NEEDS_NEXT_LAYOUT:
		return "next/floodgate";
	case NEEDS_BENCH:
		return "bench";
	case NEEDS_STAND_IN:
		return "stand-in";
#ifdef __aarch64__
	/* There the tests are in build/arm64/static. */
	case NEEDS_32_BITS:
		return "../../armhf/floodgate-static";
	default:
		return "../floodgate-static";
#else
	case NEEDS_32_BITS:
		return "i386/floodgate-static";
	default:
		return "floodgate-static";
#endif
	}
}

const char *built(enum test_flag need)
{
	const char *path = text("%s/%s", build_directory, path_of(need));

	/* Or it would run whatever an earlier build has left. */
	REQUIRE(progress.test->flags & need);
	if (!access(path, X_OK))
		return path;
	if ((need & (NEEDS_FIRST_RELEASE | NEEDS_SECOND_RELEASE)) && access(".git", F_OK))
		skip_for_lack_of_input(
			"earlier releases are built from git's history, and there is none");
	skip_test("the program that it needs has not been built");
}
