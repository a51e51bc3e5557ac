/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The addresses of the hosts and roots in the table of devices. */
#pragma once

#include "share/items.h"

/* These two return NULL if there is none. */
struct item *items_host_at(const struct items *items, const struct fg_addr *addr, uint32_t ifindex);
struct item_address *item_find_address(const struct item *host, const struct fg_addr *addr);
/* Its first routable address of that family, or NULL. */
const struct item_address *item_address(const struct item *item, enum family family);

/* With `flushes`, it replaces the older ones of its family (RFC 6762, 10.2). */
void item_add_address(struct items *items, struct message *message, struct item *host,
		      const struct fg_addr *addr, bool flushes);
/* A port of 0 leaves the one that is known. */
void root_add_address(struct items *items, struct message *message, struct item *root,
		      const struct fg_addr *addr, uint16_t port);
void item_drop_address(struct items *items, struct item *host, const struct fg_addr *addr);
void item_drop_addresses(struct items *items, struct item *host);
/* Finds again which link each is of, after a change of the view. */
void item_place_addresses(const struct items *items, struct item *host);
