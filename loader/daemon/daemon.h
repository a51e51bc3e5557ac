/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* `floodgate run`: one thread, one poll(), and no state that the kernel could not give back. */
#pragma once

#include "instance/instance.h"

struct daemon_options {
	bool (*reread)(const void *source, struct config *config);
	const void *source;
	bool keep;
};

/* Takes an instance with a configuration, and LOCK_DAEMON. Returns when a signal ends it. */
int daemon_run(struct instance *instance, const struct daemon_options *options);

/* notify.c: tells systemd, if it is listening. */
void notify_supervisor(const char *state);
