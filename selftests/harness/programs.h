/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Starts real daemons in the lab's nodes. Each skips the test if its program is not installed. */
#pragma once

#include "harness/sockets.h"

/* `settings` follow the line "[server]". Returns what has to precede a client's command. */
const char *start_avahi(const char *node, const char *settings);
/* Without D-Bus. */
pid_t start_avahi_alone(const char *node, const char *settings);
/* With mDNS on for the links, which have spaces between them, and a printer of the node's name. */
void start_resolved(const char *node, const char *links);
/* systemd-resolved as a client, after start_avahi(). Returns what has to precede a command. */
const char *start_resolver(const char *node);
void start_minidlna(const char *node);
/* With Debian's Python, which has the modules. The log has that name. */
pid_t start_python(const char *node, const char *name, const char *script);
