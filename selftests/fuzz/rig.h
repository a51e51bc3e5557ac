/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A plan with `share` rules between three links, and a child and a daemon to give a packet to. */
#pragma once

#include "privsep/child_code.h"
#include "privsep/share_parent.h"

/* Looks at each copy that is sent to this ifindex. */
typedef void copy_checker(uint32_t ifindex, const uint8_t *payload, size_t size);

enum {
	LAN = 2,
	IOT,
	LAB,
	WAN, /* which only a `relay` rule names */
};

/* A child, and the daemon's side of it. */
struct pair {
	const struct child_code *code;
	void *child;
	struct channel channel;
	reply_handler *take_reply;
	void *parent;
	/* Plays a child that has been taken over, by changing its replies; or NULL. */
	void (*tamper)(struct queue *replies);
};

/* Has the child answer all requests. Only one that tampers may be found at fault. */
void pair_converse(struct pair *pair);
void pair_free(struct pair *pair);

/*
 * Takes the input as several packets. Each has a byte of choices, two of length, and its payload.
 * The rig itself checks the headers of what is sent, and what is counted.
 */
void share_packets(const uint8_t *bytes, size_t size, uint16_t port, copy_checker *check,
		   void (*tamper)(struct queue *replies));
