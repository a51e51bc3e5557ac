/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The questions to the duplicate table and the echo table; see dedup/bucket.h and sightings.h. */
#pragma once

#include "state.h"

/* Which place in its bucket a new record may take. */
enum place {
	NO_PLACE,
	SPARE_PLACE, /* a free one, if the bucket is nearly empty */
	FREE_PLACE,  /* that of an expired record */
	OLD_PLACE,   /* that of a live one too, if may_evict() agrees */
};

/* Times are in ticks. */
struct record_query {
	__u64 fingerprint;
	__u32 path_hash;
	__u32 now;
	__u32 lifetime;
	__u32 found_path; /* out: the path hash of the record that was found */
	__u8 place;
	bool write; /* the record that is found may be changed */
	bool ttl_expired;
	bool renew;   /* a duplicate by the same path renews the record */
	bool evicted; /* out: a live record was replaced */
};

struct echo_query {
	__u64 payload;
	struct fg_sighting own;
	struct fg_sighting seen; /* out: the payload's last, or all zeros */
	__u8 index;		 /* out: its place in the bucket, or the oldest */
	bool is_astray;		 /* out: its source's last packet came by another path */
};
