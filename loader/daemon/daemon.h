/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `floodgate run`: applies the plan again whenever links, addresses, routes or the configuration
 * change. That is the main thread, which may block. Hosts' packets are the business of the jobs;
 * see job.h. The daemon has no state that it could not read back from the kernel or hear again.
 */
#pragma once

#include "instance/instance.h"

struct daemon_options {
	bool (*reread)(const void *source, struct config *config);
	const void *source;
	bool keep;
};

/*
 * Takes an instance with a configuration. The caller holds LOCK_DAEMON. Returns 0 when a signal
 * ends it, or a negative errno if it could not start or detach.
 */
int daemon_run(struct instance *instance, const struct daemon_options *options);

/* notify.c: tells systemd, if it is listening. */
void notify_supervisor(const char *state);

/* reload.c. Has that daemon reload, and prints its messages. Returns how that went. */
int daemon_reload(pid_t daemon);

/* The daemon's side: what it logs between these two goes to the command too, if one waits. */
struct reload_reply {
	int socket;
	char *text;
	size_t length;
};

void reload_reply_begin(struct reload_reply *reply);
void reload_reply_end(struct reload_reply *reply, int err);
