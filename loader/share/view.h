/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * All that `share` knows of a plan. It is packed into one block with no pointers, so that it can
 * outlive the plan and go to another process.
 */
#pragma once

#include "plan/shares.h"
#include "share/rule_set.h"
#include "util/hash_table.h"

/* A prefix of `source` or `except`. Of those that hold an address, the longest decides. */
struct pick {
	struct prefix prefix;
	uint32_t admits;
};

/* A `share` rule. */
struct share {
	struct fg_iface_set from, to;
	uint64_t key; /* changes with its text */
	uint32_t id;
	uint32_t first_type; /* in the view's `types` */
	uint32_t type_count;
	uint32_t first_pick; /* in the view's `picks` */
	uint32_t pick_count;
	uint32_t first_choice; /* in the view's `choices` */
	uint32_t choice_count;
	bool shares_all; /* and then its types are those that it leaves out */
	bool chooses;
	bool masquerades;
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
	uint32_t mark;		      /* for the firewall, or 0 */
	SPAN(struct share) shares;    /* by number */
	SPAN(struct fg_iface) ifaces; /* by slot */
	SPAN(struct own_address {
		uint32_t ifindex; /* of the interface, also for its gateway macvlans */
		struct fg_addr local;
		struct prefix subnet;
	})
	addresses;
	/* The router's sources, on an interface with FG_IFACE_MANY_SUBNETS. */
	SPAN(struct subnet_source {
		uint32_t ifindex;
		__be32 local;
	})
	sources;
	SPAN(struct pick) picks;
	SPAN(struct choice) choices;
	VEC(const char *) types;
	void *bytes; /* into which those point */
	size_t size;

	/* By slot: the rules under which its hosts are devices, and askers. */
	struct sides {
		struct fg_share_set from, to;
	} * sides;
	struct fg_share_set for_all; /* the rules that share `all` */
	struct fg_share_set masquerading;
	struct fg_share_set choosing; /* see rule_chooses() */
	struct fg_share_set picking;  /* by `device` */
	struct fg_share_set naming;   /* in any of their lists */
	struct fg_share_set excepting_names, excepting_upnp;
	struct fg_share_set excepting[2]; /* a prefix of IPv4, and of IPv6 */
	struct hash_table by_mac;	  /* see mac_key(), to a set of rules */
};

#define choices_each(item, view, number)                                                 \
	for (const struct choice *                                                       \
		     item = (view)->choices.at + (view)->shares.at[number].first_choice, \
		    *end_ = item + (view)->shares.at[number].choice_count;               \
	     item < end_; item++)

/* The caller frees its bytes. Equal views have equal bytes. */
struct packed_view share_view_pack(const struct plan *plan);
/* Replaces the view by a copy of a packed one. With no bytes it has no rules. */
void share_view_unpack(struct share_view *view, const void *bytes, size_t size);
void share_view_free(struct share_view *view);

/* These return FG_NO_SLOT and NULL if there is none. */
uint32_t share_view_slot(const struct share_view *view, uint32_t ifindex);
const struct share *share_view_rule(const struct share_view *view, uint32_t id);
/* Whether a rule names the interface. */
bool share_view_has_link(const struct share_view *view, uint32_t ifindex);

/* Those of the rules that share the type. */
struct fg_share_set rules_sharing(const struct share_view *view, const struct fg_share_set *rules,
				  const char *type);
/* The rules under which the hosts of a link are devices. */
struct fg_share_set rules_from(const struct share_view *view, uint32_t ifindex);
/* Those of them that have this MAC address in that list. */
struct fg_share_set rules_listing_mac(const struct share_view *view, uint32_t ifindex,
				      const struct fg_mac *mac, enum choice_list list);
/* Whether the rule's `source` leaves a sender in, and whether its `except` has an address. */
bool rule_admits(const struct share_view *view, uint32_t number, const struct fg_addr *sender);
bool rule_excepts(const struct share_view *view, uint32_t number, const struct fg_addr *addr);
/* The links of the rules' askers, and of their devices. Both leave one slot out. */
struct fg_iface_set askers_links(const struct share_view *view, const struct fg_share_set *rules,
				 uint32_t but);
struct fg_iface_set devices_links(const struct share_view *view, const struct fg_share_set *rules,
				  uint32_t but);
