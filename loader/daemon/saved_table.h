/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The file in which a daemon leaves its table of devices for the next one, or for `detach`. It has
 * the view, and then the child's pieces, which no privileged process looks into. It is in /run, and
 * one that this build cannot read is ignored, since the devices can be asked again.
 */
#pragma once

#include "kernel/user.h"
#include "privsep/envelope.h"
#include "share/view.h"

bool saved_table_exists(void);
void saved_table_remove(void);

/* These return NULL if they fail. The caller frees the view's bytes. */
FILE *saved_table_create(const struct user *user, const struct share_view *view);
FILE *saved_table_open(struct user *user, struct packed_view *view);
/* Closes a file that was created, and puts it in place if it is whole. */
void saved_table_commit(FILE *file, bool is_whole);
/* Returns the next piece, for the caller to free; or NULL. */
struct envelope *piece_read(FILE *file);
