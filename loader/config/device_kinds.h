/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The kinds of device that `share` can name, and the types that stand for each. */
#pragma once

#include "util/net.h"

#define MAX_TYPE_BYTES 127
/* Before the local name of a WS-Discovery type. Only the kinds have such types. */
#define WSD_PREFIX "wsd:"
#define LABEL_KEY "fn="

struct device_kind {
	const char *name;
	const char *purpose;
	const char *const *types; /* ended by NULL; in the form that type_normalise() gives */
	bool keeps_source;	  /* its clients connect to the source of an mDNS response */
};

/* Ended by one without a name. */
extern const struct device_kind device_kinds[];

/* Ignores case. Returns NULL for an unknown name. */
const struct device_kind *device_kind_named(const char *name);
/* The first kind that has this type, or NULL. */
const struct device_kind *device_kind_of(const char *type);

/* A DNS-SD type starts with an underscore, and one with no known prefix is of SSDP. */
bool type_is_dns_sd(const char *type);
/* The port of the type's protocol. */
uint16_t type_port(const char *type);
/* An SSDP type ends in its version. */
size_t type_length_without_version(const char *type);
/* The name of its kind, or else the type as a rule would have it; NULL if no rule could. */
char *type_kind_name(const char *type);
/* Types are compared in any case, and those of SSDP in any version. */
bool type_equal(const char *a, const char *b);
/* Whether the name that people see is in a service's TXT record, after LABEL_KEY. */
bool type_has_label(const char *type);
/* The part of an instance's name that people see. */
const char *instance_label(const char *instance, const char *type);
/* Takes a type as a user may write it. Returns NULL if it is none. */
char *type_normalise(const char *text);
