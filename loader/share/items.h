/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The table of devices. An item is a name that has been heard on one link:
 *
 *	type --- offer --- service --- host	mDNS: PTR, SRV and address records
 *	type --- offer --- endpoint -- root	SSDP and WS-Discovery: NT, USN and LOCATION
 *
 * The table decides what crosses, and has what a goodbye needs. Nothing is answered from it.
 */
#pragma once

#include "share/dns_sd.h"
#include "share/quota.h"

#define MAX_ADDRESSES 16
#define MAX_LABEL_BYTES 127

enum item_kind {
	ITEM_HOST,
	ITEM_SERVICE,
	ITEM_ROOT, /* the endpoints with one description, which are shared together */
	ITEM_UPNP,
	ITEM_WSD,
};

enum presence {
	PROBING, /* it wants the name (RFC 6762, 8.1), or has only been named by another */
	PRESENT,
	SILENT, /* it has not answered, and may be asleep */
	GONE,	/* it has said goodbye */
};

enum place {
	ON_ITS_LINK,
	ON_ANOTHER_LINK, /* of the rules; so another relay has brought the record */
	ELSEWHERE,
};

struct item_address {
	struct fg_addr addr;
	uint64_t heard_ns;
	uint16_t port;	  /* of a root's URL, or 0 */
	uint8_t families; /* a bit for each in which it has come */
	uint8_t place;
};

struct item {
	struct fg_share_set rules; /* that share it; a host has those of its services too */
	struct item *namesake;	   /* the next with its name, on another link */
	struct item *host;
	struct item *services; /* of a host or root, by their `next` */
	struct item *next, **link_to_here;
	struct offer *offers;
	struct item_address *addresses;
	char *label;	       /* the name that people see, if that is not its own */
	struct naming *naming; /* NULL unless a rule lists its name */
	struct quota *quota;
	uint64_t key;

	uint64_t since_ns;
	uint64_t last_ns;	     /* when it was last heard */
	uint64_t heard_ns[FAMILIES]; /* 0 for a family that it has left, or never had */
	uint64_t checked_ns;	     /* when the askers' links have had time to claim its name */
	uint64_t asked_ns;	     /* the first question that it has not answered */
	uint64_t doubted_ns;	     /* when it loses its name to a namesake, unless it answers */
	struct fg_addr senders[FAMILIES];
	uint32_t ifindex;
	uint32_t index; /* in `all` */
	uint32_t ttl;
	union {
		uint8_t srv[DNS_SRV_FIELDS];
		uint32_t sequence[2]; /* of WS-Discovery */
	};
	struct fg_mac mac;
	uint8_t kind, presence;
	uint8_t address_count, retries;
	bool has_own_mac;
	bool has_strangers;   /* another MAC address has written some of it */
	bool has_text;	      /* a service's TXT record has come */
	bool is_new;	      /* more of its device may be about to be heard */
	bool may_be_starting; /* an endpoint whose device may get an mDNS name only later */
	bool needs_review;    /* of its rules, since those of a service have changed */
	bool was_surveyed;    /* so its device may have been on for long */
	bool is_relayed;      /* by another floodgate */
	bool is_logged;	      /* as shared */
	bool is_of_link;      /* a host's name is, so a service may share it */
	uint16_t name_size;
	uint8_t name[]; /* as on the wire for mDNS, and else text */
};

/* The askers that the router's next question for a type will serve, in one family. */
struct round {
	struct fg_share_set rules;
	uint64_t last_asker;
	uint32_t serial; /* of that asker */
	uint32_t askers;
};

/* A type on one link. A subtype is one too, and an SSDP type has no version. */
struct type {
	struct fg_share_set rules;
	struct offer *offers; /* by their `next_of_type` */
	struct quota *quota;
	uint64_t key;
	struct round rounds[FAMILIES];
	uint32_t ifindex, offer_count;
	bool is_subtype, keeps_source;
	const char *text; /* as a rule would list it */
	uint16_t name_size;
	uint8_t name[]; /* for mDNS; the text follows */
};

struct offer {
	struct type *type;
	struct item *item;
	struct offer *next; /* of the item */
	struct offer *next_of_type, **link_to_here;
	struct quota *quota;
	uint64_t heard_ns[FAMILIES];
	uint32_t known[FAMILIES]; /* the last asker of the round, if all of them have listed it */
	uint32_t ttl;
	bool is_in_usn;
	char version[11]; /* with its colon */
};

/* A choice that has come to hold an item, or has ceased to, under the same view. */
struct rule_change {
	uint64_t key;
	uint64_t checked_ns; /* as it was before */
	uint32_t ifindex;
	bool has_gained;
	struct fg_share_set lost;
};

/* It is empty when zeroed but for the first two. */
struct items {
	const struct share_view *view;
	uint64_t seed;
	VEC(struct item *) all; /* with NULL in the free places */
	VEC(uint32_t) free;
	struct hash_table by_name, by_address, types;
	struct hash_table siblings;	 /* see choosing.c */
	struct fg_share_set have_found;	 /* the rules that except a name which is known */
	VEC(struct rule_change) changes; /* for the caller to clear */
	struct quotas quotas;
	struct item *last_heard; /* for a caller that has cleared it */
	bool has_changed;	 /* in more than its times */
};

#define namesakes_each(other, first) \
	for (struct item *other = (first); other; other = other->namesake)
#define services_each(service, host) \
	for (struct item *service = (host)->services; service; service = service->next)
#define offers_each(offer, item) \
	for (struct offer *offer = (item)->offers; offer; offer = offer->next)

/* Names are compared in any case. `hash` is name_hash() by the table's seed, or text_hash(). */
uint64_t item_key(enum item_kind kind, uint64_t hash);
uint64_t text_hash(const struct items *items, const char *text, size_t length);
uint64_t key_on_link(uint64_t hash, uint32_t ifindex);
/* The first of all with that key, and the one on a link. These return NULL if there is none. */
struct item *items_named(const struct items *items, uint64_t key);
struct item *items_find(const struct items *items, uint64_t key, uint32_t ifindex);
struct type *items_type(const struct items *items, uint64_t hash, uint32_t ifindex);

/* Those that take a message work on its ingress. If they find no room, they note it there. */
struct item *items_get(struct items *items, struct message *message, enum item_kind kind,
		       uint64_t hash, const void *name, size_t size);
/* Keeps only its name, for the message's sender. */
void item_start_over(struct items *items, struct item *item, const struct message *message);
void item_return(struct item *item, uint64_t now_ns);
void item_hear(struct items *items, struct item *item, const struct message *message);
void item_hear_goodbye(struct items *items, struct item *item, const struct message *message);
/* `name` is NULL but for mDNS. */
struct offer *item_offer(struct items *items, struct message *message, struct item *item,
			 uint64_t hash, const char *text, const struct dns_name *name);
void item_drop_offer(struct items *items, struct offer *offer);
void item_set_host(struct items *items, struct item *service, struct item *host);
void item_set_label(struct items *items, struct item *item, const void *text, size_t length);
void item_remove(struct items *items, struct item *item);
void items_free(struct items *items);

static inline bool is_of_mdns(const struct item *item)
{
	return item->kind == ITEM_HOST || item->kind == ITEM_SERVICE;
}

/* An endpoint is shared by the rules of its root. */
const struct fg_share_set *item_rules(const struct item *item);
/* The item with its addresses: itself or its host. Returns NULL if that is not known. */
const struct item *item_host(const struct item *item);
/* The offer of a service's own type, or of the type that says most about an endpoint; or NULL. */
const struct offer *item_main_offer(const struct item *item);
/* The family in which it is surest to answer. */
enum family item_family(const struct item *item);
void item_name(const struct item *item, struct dns_name *name);
/* The name that people see. It still needs text_printable(). */
char *item_text(const struct item *item);
