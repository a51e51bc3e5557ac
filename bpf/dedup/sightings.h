/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The echo table, fg_echoes. For each payload that a `relay` or `share` rule has just seen, it has
 * the last *sighting*: who sent it, and by which path. A payload is known by only what every relay
 * leaves unchanged. Most are seen once, and cost no more than this one write.
 *
 * Two CPUs may take the same place. One payload is then forgotten, and its next packet is new.
 */
#pragma once

#include "dedup/path.h"
#include "steps/classify.h"

FG_INLINE struct fg_sightings *sightings_in(const struct fg_record_table *table, __u64 payload)
{
	return (struct fg_sightings *)bucket_of(table, payload);
}

/*
 * Takes the result of payload_fingerprint(). Unicast does not say which destination it stands for.
 * So if we send any, a broadcast may come back as multicast, or one group as another.
 */
FG_INLINE struct fg_sightings *sighting_begin(const struct fg_plan *plan, struct packet *pkt,
					      __u32 rules, __u64 payload)
{
	if (plan->settings.sends_unicast && !is_scoped(pkt, rules))
		payload = content_fingerprint(pkt, rules);
	pkt->echo_query.payload = payload;
	return sightings_in(&plan->records[FG_ECHOES].current, payload);
}

/* Another floodgate moves a packet to a spare port if it has relayed the same one before. */
#define MOVED_CHOICES 1

/* Many hosts send ID 0, and then only a port other than the service's tells them apart. */
FG_INLINE __u16 hash_choices(const struct packet *pkt, __be32 id)
{
	if (id)
		return (__u16)(id ^ id >> 16) ?: 2;
	if ((__u16)(bpf_ntohs(pkt->hdr.source_port) - FG_FIRST_SPARE_PORT) < FG_SPARE_PORTS)
		return MOVED_CHOICES;
	return pkt->hdr.source_port != pkt->hdr.dest_port ? pkt->hdr.source_port : 0;
}

/* `path` is a path hash without the TTL, and `scope` tells apart the sources with one address. */
FG_INLINE struct fg_sighting sighting_of(const struct packet *pkt, __u32 path, __u32 scope,
					 __be32 id)
{
	return (struct fg_sighting){
		.payload = pkt->echo_query.payload >> 32,
		.at = fg_ticks_at(coarse_clock_ns()),
		.source = hash_addr(pkt->echo_query.payload + scope, &pkt->hdr.source),
		.path = path,
		.choices = hash_choices(pkt, id),
		.port = pkt->flags & HAS_UDP_HEADER ? pkt->hdr.source_port : 0,
		.slot = pkt->slot,
	};
}

/* Returns the index of the payload's sighting, or else of the oldest. */
GLOBAL_FN __u32 sightings_scan(const struct fg_sightings *bucket, __u32 payload, __u32 now)
{
	__u32 oldest = 0, index = 0;

	if (!bucket)
		return 0;
#pragma unroll
	for (int i = FG_BUCKET_SIGHTINGS - 1; i >= 0; i--) {
		const volatile struct fg_sighting *sighting = &bucket->of[i];
		const __u32 age = now + 1 - sighting->at;

		if (sighting->payload == payload)
			return i;
		if (age > oldest) {
			oldest = age;
			index = i;
			barrier_var(index);
		}
	}
	return index;
}

FG_INLINE struct fg_sighting *sighting_at(struct fg_sightings *bucket, __u64 index)
{
	/* The verifier has to see the bound before the pointer is made, on the same register. */
	barrier_var(index);
	if (index >= FG_BUCKET_SIGHTINGS)
		return NULL;
	barrier_var(index);
	return &bucket->of[index];
}

FG_INLINE bool is_sighting_of(const struct fg_sighting *place, const struct fg_sighting *own)
{
	return place->payload == own->payload &&
	       fg_is_within(FG_SIGHTING_TICKS, place->at, own->at);
}

/* Returns whether the payload is there. It fills in query->index, and then query->seen too. */
GLOBAL_FN int find_sighting(struct fg_sightings *bucket, struct echo_query *query)
{
	if (!bucket || !query)
		return false;
	query->index = sightings_scan(bucket, query->own.payload, query->own.at);

	const struct fg_sighting *place = sighting_at(bucket, query->index);

	if (!place || !is_sighting_of(place, &query->own))
		return false;
	query->seen = *place;
	return true;
}

/* After a resize. The latest table comes last, and so has the last word. */
GLOBAL_FN int find_earlier_sighting(const struct fg_record_tables *tables, struct echo_query *query)
{
	if (!tables || !query || !earlier_tables_live())
		return 0;
	for (int i = 0; i < FG_MAX_EARLIER_TABLES && tables->earlier[i].buckets; i++)
		find_sighting(sightings_in(&tables->earlier[i], query->payload), query);
	return 0;
}
