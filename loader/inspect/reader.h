/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The process in which a command reads hosts' packets, and prints what it finds. It is a copy of
 * the command in the sandbox, and keeps only its output, its input and the dry run, whose programs
 * send nothing and whose maps are its own.
 */
#pragma once

#include "inspect/dry_run.h"

/* Returns the exit status. */
typedef int reader_fn(void *data);

/* The dry run may be one that was never opened, and the further `output` may be -1. Returns a
 * process id, or a negative errno. */
pid_t reader_start(const struct config *config, const struct dry_run *dry_run, int input,
		   int output, reader_fn *read_input, void *data);
/* Returns its exit status. */
int reader_wait(pid_t reader);
