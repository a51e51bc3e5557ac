/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Holds a command at a chosen system call, so that a race or a crash comes at a known point. */
#pragma once

#include <sys/ptrace.h>

#include "harness/lab.h"

typedef bool call_filter(pid_t child, const struct __ptrace_syscall_info *call);

/* A filter for the netlink requests that are no questions, and for changes to tcx. */
bool changes_the_network(pid_t child, const struct __ptrace_syscall_info *call);
bool lists_a_map(pid_t child, const struct __ptrace_syscall_info *call);

/*
 * Holds the command before a call that the filter takes, after `point` others like it. Its output
 * is log_of("held"). Returns 0 if it ended first.
 */
pid_t hold_at(const char *node, const char *command, call_filter *filter, int point);
/* Lets it go on to the next such call. */
pid_t hold_again(pid_t child, call_filter *filter);

/* Returns the exit status. */
int let_finish(pid_t child);
