/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whether an item may be heard of on another link, and under which name. A rival is a namesake that
 * is already known there. RFC 6762, 9: a host that hears of another with its name gives that up.
 */
#pragma once

#include "share/context.h"

struct passage {
	enum fg_outcome outcome; /* FG_NOT_REFUSED if it may */
	bool is_aliased;	 /* a host has to go by another name */
};

/* Leaves the rules to the caller. */
struct passage passage_to(const struct sharing *sharing, const struct item *item, uint32_t slot);
/* The links whose askers may hear of it now. */
struct fg_iface_set shared_with(const struct sharing *sharing, const struct item *item);
/* Whether an asker that hears of a service in this family could then resolve it there. */
bool resolves_in(const struct item *service, enum family family);
/* Whether it is there, and has not failed to answer for its name. */
bool holds_name(const struct sharing *sharing, const struct item *item);
bool is_same_device(const struct item *a, const struct item *b);
/* Whether another relay has brought it from another of our links. */
bool is_copy(const struct item *item);

/* "tv.local" on link 7 is "tv-if7.local". These return false if it has no alias, or is none. */
bool alias_of(const struct item *host, struct dns_name *alias);
bool alias_read(const struct dns_name *alias, struct dns_name *name, uint32_t *ifindex);
