/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The processes in which floodgate reads hosts' packets. */
#pragma once

#include "harness/lab.h"

#define SHARE_CHILD "floodgate-share"
#define MESH_CHILD "floodgate-mesh"
/* While this file exists, a child of the stand-in exits with 4 as it starts. */
#define UNSTARTABLE "/run/lab/unstartable"

/* By /proc, and not by what floodgate says. Returns 0 if it has no living child of that name. */
pid_t child_named(pid_t parent, const char *name);
bool is_alive(pid_t process);
/* A line of /proc/PID/status, without its name. */
const char *process_status(pid_t process, const char *name);
void check_is_confined(pid_t child, uid_t user);
/* Of the daemon and its children together. */
long pss_kb(pid_t daemon);
/* For the end of a test. A child that is started again could hide what ended the last. */
void check_no_child_has_failed(void);
