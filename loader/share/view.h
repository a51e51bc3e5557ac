/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * All that `share` knows of a plan. It is packed into one block with no pointers, so that it can
 * outlive the plan and go to another process.
 */
#pragma once

#include "plan/plan.h"

/* A `share` rule. */
struct share {
	struct fg_iface_set from, to;
	uint64_t key; /* for what is learnt under it, and changes with its text */
	uint32_t id;
	uint32_t first_type; /* in the view's `types` */
	uint32_t type_count;
	bool shares_all;
};

struct packed_view {
	size_t size;
	void *bytes;
};

#define SPAN(type)              \
	struct {                \
		const type *at; \
		size_t count;   \
	}

struct share_view {
	uint32_t digest;	      /* as in the arrivals that these rules admit */
	SPAN(struct share) shares;    /* by number */
	SPAN(struct fg_iface) ifaces; /* by slot */
	SPAN(struct own_address {
		uint32_t ifindex; /* of the interface, also for its gateway macvlans */
		struct fg_addr local;
		struct prefix subnet;
	})
	addresses;
	/* The sources of questions, on an interface with FG_IFACE_MANY_SUBNETS. */
	SPAN(struct subnet_source {
		uint32_t ifindex;
		__be32 local;
	})
	sources;
	VEC(const char *) types;
	void *bytes; /* into which those point */
};

/* The caller frees its bytes. Equal views have equal bytes. */
struct packed_view share_view_pack(const struct plan *plan);
/* Replaces the view by a copy of a packed one. */
void share_view_unpack(struct share_view *view, const void *bytes, size_t size);
void share_view_free(struct share_view *view);

/* These return FG_NO_SLOT and NULL if there is none. */
uint32_t share_view_slot(const struct share_view *view, uint32_t ifindex);
const struct share *share_view_rule(const struct share_view *view, uint32_t id);
bool share_view_has_type(const struct share_view *view, const struct share *share,
			 const char *type);
