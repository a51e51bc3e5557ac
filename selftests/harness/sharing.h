/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A router r that shares devices on iot (host b) with lan (a), and ways to see what crosses. */
#pragma once

#include "harness/mdns.h"

/* A rule has to list these, for the messages that show when the daemon has done with the last. */
#define FENCES "_fence._tcp,urn:fence:device:fence"
#define SSDP "239.255.255.250"
#define UPNP "urn:schemas-upnp-org:"

struct host {
	int socket;
	const char *group;
	int port;
	bool is_device;
};

/* A socket on the group's port. */
struct host device_on(const char *node, const char *group);
struct host asker_on(const char *node, const char *group);
bool is_question(const char *message);
/* These two leave out questions, which the router also asks by itself. */
const char *next_answer(int socket);
int count_answers(int socket);
/* Waits for one that has this in it, and is not the router's own search. */
const char *await_question(int socket, const char *part);
/*
 * All that `to` has got once the daemon has handled what `from` has sent, with " | " between: from
 * a device the answers, and from an asker the questions that did not have to wait.
 */
const char *crossed(const struct host *from, const struct host *to);
/* Sends mDNS as in mdns.h, or SSDP as it is, and returns crossed(). */
const char *cross(const struct host *from, const struct host *to, const char *message);
/* The source address of the last of those. */
extern struct arrival last_copy;

const char *ssdp_search(const char *type);
/* UUIDs that start with the same three letters have one LOCATION. */
const char *ssdp_notify(const char *uuid, const char *type);
const char *ssdp_answer(const char *uuid, const char *type);
/* Waits until the router has counted exactly so many. */
#define CHECK_COUNT(outcome, count) EVENTUALLY(total("r", outcome) == (count))
