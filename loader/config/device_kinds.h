/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The kinds of device that `share` can name, and the DNS-SD and SSDP types that stand for each. */
#pragma once

#include "util/net.h"

#define MAX_TYPE_BYTES 127

struct device_kind {
	const char *name;
	const char *purpose;
	const char *const *types; /* ended by NULL; in the form that type_normalise() gives */
};

/* Ended by one without a name. */
extern const struct device_kind device_kinds[];

/* Ignores case. Returns NULL for an unknown name. */
const struct device_kind *device_kind_named(const char *name);
/* The first kind that has this type, or NULL. */
const struct device_kind *device_kind_of(const char *type);

/* A DNS-SD type starts with an underscore, and any other type is of SSDP. */
bool type_is_dns_sd(const char *type);
/* Types are compared in any case, and those of SSDP in any version. */
bool type_equal(const char *a, const char *b);
/* Takes a type as a user may write it. Returns NULL if it is none. */
char *type_normalise(const char *text);
