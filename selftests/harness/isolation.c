// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The lab runs in network, mount and PID namespaces of its own, as three processes:
 *
 *	the one that was started	passes signals on, and returns the exit status
 *	init				takes the network down, however the worker ends
 *	the worker			runs the tests or the benchmark
 */
#include "harness/lab.h"

#include <sched.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static bool isolated;

bool is_isolated(void)
{
	return isolated;
}

static pid_t fork_or_exit(void)
{
	const pid_t child = fork();

	if (child < 0) {
		perror("cannot start the lab");
		_exit(EXIT_FAILURE);
	}
	return child;
}

/* Returns an exit status. If we are told to end meanwhile, the child gets `ending`. */
static int supervise(pid_t child, const sigset_t *awaited, int ending)
{
	int status = 0, received = 0;

	while (!waitpid(child, &status, WNOHANG)) {
		const int number = sigwaitinfo(awaited, NULL);

		if (number == SIGINT || number == SIGTERM) {
			received = number;
			kill(child, ending);
		}
	}
	return received ? 128 + received : exit_status(status);
}

/* A shell leaves its loop on Ctrl-C only if the command has died of the signal. */
static void exit_as(int status, const sigset_t *blocked)
{
	if (status == 128 + SIGINT) {
		signal(SIGINT, SIG_DFL);
		sigprocmask(SIG_UNBLOCK, blocked, NULL);
		raise(SIGINT);
	}
	_exit(status);
}

static void make_private_mounts(void)
{
	if (mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) ||
	    mount("proc", "/proc", "proc", 0, NULL) ||
	    mount("lab", "/run", "tmpfs", 0, "mode=755")) {
		perror("cannot make private mounts");
		_exit(EXIT_FAILURE);
	}
	mkdir("/run/netns", 0755);
	mkdir("/run/lab", 0755);
}

/* Returns only in the worker. */
static void become_init(const sigset_t *awaited)
{
	make_private_mounts();
	isolated = true;

	const pid_t worker = fork_or_exit();

	if (!worker)
		return;
	/* Outside the job's process group, even a SIGKILL for the whole job passes us by. */
	setpgid(0, 0);

	const int status = supervise(worker, awaited, SIGKILL);

	_exit(take_network_down() ? status : status ?: EXIT_FAILURE);
}

void isolate(void)
{
	const bool privileged = !unshare(CLONE_NEWNET | CLONE_NEWNS | CLONE_NEWPID);
	sigset_t awaited, before;

	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&awaited);
	sigaddset(&awaited, SIGCHLD);
	sigaddset(&awaited, SIGINT);
	sigaddset(&awaited, SIGTERM);
	sigprocmask(SIG_BLOCK, &awaited, &before);

	/* Even with no namespaces, so that the worker has no child that it did not start. */
	const pid_t child = fork_or_exit();

	if (child)
		exit_as(supervise(child, &awaited, SIGTERM), &awaited);
	prctl(PR_SET_PDEATHSIG, SIGTERM);
	if (privileged)
		become_init(&awaited);
	sigprocmask(SIG_SETMASK, &before, NULL);
}
