/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Breaks the rules down into clauses, each of which has one destination. Destinations and UDP ports
 * are then sorted into classes by the clauses that match them.
 */
#pragma once

#include "plan/plan.h"
#include "util/intern.h"

typedef VEC(uint32_t) index_list;

/* One destination of one rule, with the UDP ports that go with it. */
struct clause {
	uint32_t rule;
	struct prefix dest;	/* 255.255.255.255 for a rule's broadcasts */
	const port_list *ports; /* NULL for every protocol */
};

/*
 * A destination class is a list of clauses. Its first item says how the address reaches them: as
 * their own destination, as a directed broadcast, or as unicast for the router.
 */
enum reach {
	REACH_PLAIN,
	REACH_DIRECTED,
	REACH_UNICAST,
};

struct classes {
	VEC(struct clause) clauses;
	VEC(port_list *) service_ports;
	struct intern dests; /* class numbers count from 1 */
};

/* Fills classes->clauses, in the order of the rules. */
void list_clauses(struct plan *plan, struct classes *classes);
void classes_free(struct classes *classes);
/* Compares two items of an index_list. */
int index_compare(const void *a, const void *b);
