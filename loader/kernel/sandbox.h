/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What a process gives up before it reads hosts' packets: root, its capabilities, its files, and
 * all but a few system calls. The limits on resources hold even on a kernel without seccomp.
 */
#pragma once

#include "kernel/user.h"

struct sandbox {
	struct user user;
	pid_t parent;	 /* with which it ends */
	int input;	 /* the one descriptor that it reads */
	VEC(int) kept;	 /* every other descriptor is closed */
	bool is_command; /* it prints, and makes dry runs */
};

/* For a process with one thread. After a failure, which has been logged, it has to exit. */
int sandbox_enter(struct sandbox *sandbox);
/* It does not for an ordinary user, who stays who they are. */
bool sandbox_changes_user(void);
/* Whether this process could put a child into a sandbox, and end it there. */
int sandbox_check_privilege(void);
bool kernel_has_seccomp(void);
