/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * When a shortcut may have its route. Our routes go ahead of others for the same prefix, so a
 * learnt shortcut is installed only where it replaces the route that it was computed from, and
 * works as well as that route.
 */
#pragma once

#include "plan/arp_routing.h"

/* Whether the interface has ARP, and a statement that can use a shortcut. */
bool plan_allows_shortcuts(const struct plan *plan, uint32_t ifindex);
/* Whether the interface has `arp verify`. */
bool plan_verifies(const struct plan *plan, uint32_t ifindex);

/* FG_TESTING for a hop that the daemon has not reported on. */
enum fg_probe_state hop_state(const struct routing *routing, struct hop hop);
/*
 * Whether the hop has passed its test. With neither `arp verify` nor a source to ask from, it only
 * has to be resolved. Asking also adds it to the hops that are tested, or kept resolved.
 */
bool hop_answers(const struct routing *routing, struct hop hop, __be32 source);
/* For a hop that is tested only from when the kernel fails to resolve it, until it answers. */
bool hop_has_failed(const struct routing *routing, struct hop hop);

/* Whether its interface is up, and its helper, if it has one, has a known MAC. */
bool shortcut_is_resolved(const struct plan *plan, const struct shortcut *shortcut);
/* Whether the route that it was learnt from is still in use. A configured one always is allowed. */
bool shortcut_is_allowed(const struct routing *routing, const struct shortcut *shortcut);
/* Whether it would work as well as the route that it replaces. If not, adds the obstacle. */
bool shortcut_loses_nothing(const struct routing *routing, const struct shortcut *shortcut);
