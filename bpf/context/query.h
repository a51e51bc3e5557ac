/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A question to a duplicate table; see dedup/bucket.h. */
#pragma once

#include "addr.h"

/* Which place in its bucket a new record may take. */
enum place {
	NO_PLACE,
	SPARE_PLACE, /* a free one, if the bucket is nearly empty */
	FREE_PLACE,  /* that of an expired record */
	OLD_PLACE,   /* that of a live one too, if may_evict() agrees */
	ANY_PLACE,
};

/* Times are in ticks. */
struct record_query {
	__u64 fingerprint;
	__u32 path_hash;
	__u32 now;
	__u32 lifetime;
	__u16 ticks_left; /* out: of the record that was found */
	__u8 place;
	bool write; /* the record that is found may be changed */
	bool ttl_expired;
	bool renew;   /* a duplicate by the same path renews the record */
	bool evicted; /* out: a live record was replaced */
};
