/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Keeps a process's network namespaces alive, to see the state in which it lets them go. */
#pragma once

#include "harness/lab.h"

typedef VEC(int) namespace_list;

/*
 * Holds the namespaces in the process's /run/netns, sorted by name, and then its own. They outlast
 * lab_clear().
 */
namespace_list namespaces_hold(pid_t process);

/* Checks that no link is up in them and that floodgate is not attached, and lets them go. */
void namespaces_check_down(namespace_list *held);
