/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A parsed configuration: its rules, its other statements and its settings, with the defaults
 * filled in. Interfaces are still names here. config/parse.h makes one from text.
 */
#pragma once

#include "state.h"
#include "util/net.h"

#define CONFIG_DEFAULT_PATH "/etc/floodgate.conf"
#define CONFIG_MAX_BYTES (4 << 20)
#define CONFIG_MAX_RECORDS 50000000
#define CONFIG_MAX_USER 32
#define CONFIG_MAX_CHOICES 1024
#define CONFIG_AUTO 0
#define CONFIG_NO_PRIORITY 255

struct port_range {
	uint16_t first;
	uint16_t last;
};

typedef VEC(struct port_range) port_list;

enum path {
	PATH_BETWEEN,
	PATH_FROM_TO,
	PATH_ON,
};

/* A rate of 0 is no limit. */
struct limit {
	uint32_t rate;
	uint32_t burst;
};

enum choice_list {
	LIST_DEVICE,
	LIST_EXCEPT,
	LIST_HOST,
	CHOICE_LISTS
};

/* A name or a MAC address in a `share` rule. It has no pointer and no padding, to be packed. */
struct choice {
	uint16_t list;
	struct fg_mac mac;
	char name[192]; /* a pattern for name_fits(); empty for a MAC address */
	char folded[192];
};

struct rule {
	unsigned int line;
	char *name; /* or NULL */
	char *text; /* the normal form */
	uint32_t id;

	struct prefix network;
	VEC(const struct service *) services;
	port_list ports;    /* with neither services nor ports, every protocol matches */
	prefix_list groups; /* and broadcast addresses; 255.255.255.255 stands for `broadcast` */
	text_list kinds;    /* of `share`, as it lists them */
	VEC(const char *) types; /* that those stand for */
	bool shares_all;	 /* and then those two are what it leaves out */
	VEC(struct choice) choices;
	prefix_list sources;
	prefix_list exceptions;

	enum path path;
	text_list from;	     /* the egresses too, unless the path is PATH_FROM_TO */
	text_list to;	     /* PATH_FROM_TO only */
	prefix_list servers; /* the addresses after `to` */
	text_list leaves;

	struct fg_policy policy;
	enum fg_local local;
	bool own;
	bool unicast;
	struct limit limit;
};

/* Every statement that is neither a rule nor a setting. */
enum role_kind {
	ROLE_SUBNETS_HOST,
	ROLE_PEERS,
	ROLE_ARP_ROUTER,
	ROLE_ARP_HOST,
	ROLE_ARP_HELPER,
	ROLE_ARP_REQUEST,
	ROLE_ARP_PUBLISH,
	ROLE_ARP_VERIFY,
	ROLE_ARP_LEARN,
};

/* A statement that gives interfaces a role. Each kind uses only some of the fields. */
struct role {
	unsigned int line;
	enum role_kind kind;
	text_list interfaces;
	struct prefix prefix;
	prefix_list peers; /* empty for `auto` */
	__be32 helper;
	struct fg_mac mac;
	char *socket; /* or NULL */
};

enum hook_choice {
	HOOK_AUTO,
	HOOK_XDP,
	HOOK_TC,
};

enum fpi {
	FPI_CONTENT,
	FPI_DRAFT,
};

enum retransmit {
	RETRANSMIT_ON,
	RETRANSMIT_OFF,
	RETRANSMIT_AUTO,
};

/* Times are in milliseconds. */
struct settings {
	unsigned int hook; /* enum hook_choice */
	unsigned int fpi;  /* enum fpi */
	unsigned int net_diameter;
	unsigned int node_traversal_time;
	unsigned int record_time; /* 0 to derive it */
	unsigned int records;	  /* or CONFIG_AUTO */
	unsigned int retransmit;  /* enum retransmit */
	unsigned int retransmit_line;
	unsigned int relay_coverage;
	unsigned int relay_priority; /* or CONFIG_NO_PRIORITY */
	unsigned int hello_interval;
	unsigned int arp_interval;
	unsigned int arp_limit;
	unsigned int arp_period;
	unsigned int firewall_mark;	/* or 0 */
	char user[CONFIG_MAX_USER + 1]; /* a name or a number; empty for the default */
	unsigned int user_line;
};

struct diagnostic {
	unsigned int line;
	bool is_error;
	char *text;
};

struct config {
	char *origin; /* the file's name, for messages */
	VEC(struct rule) rules;
	VEC(struct role) roles;
	struct settings settings;
	VEC(struct diagnostic) diagnostics;
	size_t error_count;
};

void config_free(struct config *config);
void rule_free(struct rule *rule);
void role_free(struct role *role);

/* Returns the first statement of that kind, or NULL. */
const struct role *config_find_role(const struct config *config, enum role_kind kind);

/* Returns the first rule of that kind, or NULL. */
const struct rule *config_find_rule(const struct config *config, enum fg_rule_kind kind);

/* Whether the rule, or any rule, is `flood GROUPS on` or `relay ... on`. */
bool rule_floods_mesh(const struct rule *rule);
bool config_has_mesh(const struct config *config);
enum fg_retransmit config_retransmit(const struct config *config);
bool config_uses_arp(const struct config *config);
/* The first statement that only a daemon can honour, or NULL. */
const struct role *config_needs_daemon(const struct config *config);
/* Both are in milliseconds. */
unsigned int net_traversal_time(const struct settings *settings);
unsigned int config_record_time(const struct config *config);

/* Whether it is written as KIND GROUPS [udp PORTS]. */
bool rule_starts_with_groups(const struct rule *rule);
/* Whether the rule can match packets of this family. */
bool rule_carries(const struct rule *rule, bool ipv6);
/* For `share`: whether it has this type, and any type that is found by this port. */
bool rule_shares_type(const struct rule *rule, const char *type);
bool rule_shares_port(const struct rule *rule, uint16_t port);
/* Whether it picks single devices by anything but `source`. */
bool rule_chooses(const struct rule *rule);
/*
 * Whether an item of a `multicast` rule's groups stands for this group. A prefix leaves out those
 * by which devices find each other, which every host joins, and which are for `share` and `relay`.
 */
bool multicast_item_has(const struct prefix *item, const struct fg_addr *group);
/* What counters call the rule: its name, or else its text. */
const char *rule_label(const struct rule *rule);
/* The names and globs of the interfaces that the rule sends to. */
const text_list *rule_egress(const struct rule *rule);
/* Whether it is `directed ... from X to X`, with this name as X. */
bool rule_hairpins(const struct rule *rule, const char *name);
bool name_matches(const char *pattern, const char *name);
bool names_match(const text_list *patterns, const char *name);
bool name_is_glob(const char *pattern);
