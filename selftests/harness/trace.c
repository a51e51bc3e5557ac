// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/trace.h"

#include <linux/bpf.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static bool is_entering(pid_t child, call_filter *filter)
{
	struct __ptrace_syscall_info call = {};

	ptrace(PTRACE_GET_SYSCALL_INFO, child, sizeof(call), &call);
	return call.op == PTRACE_SYSCALL_INFO_ENTRY && filter(child, &call);
}

pid_t hold_again(pid_t child, call_filter *filter)
{
	int status;

	do {
		ptrace(PTRACE_SYSCALL, child, NULL, NULL);
		waitpid(child, &status, 0);
	} while (WIFSTOPPED(status) && !is_entering(child, filter));
	return WIFSTOPPED(status) ? child : 0;
}

pid_t hold_at(const char *node, const char *command, call_filter *filter, int point)
{
	const char *line = text("exec %s >/run/lab/held.log 2>&1", command);
	int status;

	enter(node);

	pid_t child = fork();

	if (!child) {
		ptrace(PTRACE_TRACEME, 0, NULL, NULL);
		/* The leak checker needs ptrace for itself. */
		setenv("ASAN_OPTIONS", "detect_leaks=0", 1);
		execl("/bin/sh", "sh", "-c", line, NULL);
		_exit(127);
	}
	REQUIRE(child > 0);
	waitpid(child, &status, 0);
	ptrace(PTRACE_SETOPTIONS, child, NULL, PTRACE_O_TRACESYSGOOD);
	for (int i = 0; child && i <= point; i++)
		child = hold_again(child, filter);
	return child;
}

int let_finish(pid_t child)
{
	ptrace(PTRACE_DETACH, child, NULL, NULL);
	return stop(child, 0);
}

/* Of each four types of rtnetlink message, the third is the question. */
bool changes_the_network(pid_t child, const struct __ptrace_syscall_info *call)
{
	if (call->entry.nr == SYS_bpf)
		return call->entry.args[0] == BPF_PROG_ATTACH ||
		       call->entry.args[0] == BPF_PROG_DETACH;
	return call->entry.nr == SYS_sendto &&
	       (ptrace(PTRACE_PEEKDATA, child, call->entry.args[1], NULL) >> 32 & 3) != 2;
}

bool lists_a_map(pid_t child UNUSED, const struct __ptrace_syscall_info *call)
{
	return call->entry.nr == SYS_bpf && call->entry.args[0] == BPF_MAP_GET_NEXT_KEY;
}
