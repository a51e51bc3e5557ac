/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A numbered stream from a to b, sent by a thread while the test does its worst to the router. */
#pragma once

#include "harness/sockets.h"

#define STREAM_PORT 5000
#define STREAM_RULE "relay udp 5000 between lan,iot name stream\n"

void stream_start(void);
/* The same to another address, such as iot's broadcast address. */
void stream_start_to(const char *address);
/* The same from r's own socket on iot, to a group. */
void stream_start_own(const char *group);
/* The same from a socket of a's, to one that has joined the group. */
void stream_start_between(int sender, int receiver, const char *group);
/* Checks that each number that reached the router came once, and returns how many there were. */
int stream_finish(void);
