// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/reassembly.h"

#include <netinet/udp.h>
#include <sys/param.h>

#include "util/checksum.h"

#define PARTIAL_LIFE_NS (2 * FG_SEC)

static size_t udp_length(const uint8_t *header)
{
	return header[offsetof(struct udphdr, len)] << 8 | header[offsetof(struct udphdr, len) + 1];
}

/*
 * The kernel has not checked the sum yet, and a copy gets a new one. A sender on this machine may
 * have left it to offload, and then it covers just the pseudo-header.
 */
static enum fg_outcome take_datagram(struct received *received, const uint8_t *bytes)
{
	const size_t length = udp_length(bytes);
	const uint32_t pseudo =
		checksum_pseudo(&received->head.source, &received->head.dest, length);
	struct udphdr udp;

	memcpy(&udp, bytes, sizeof(udp));
	received->payload = bytes + sizeof(udp);
	received->size = length - sizeof(udp);
	if (!udp.check || (udp.check ^ checksum_finish(pseudo)) == UINT16_MAX ||
	    !checksum_finish(checksum_add(pseudo, bytes, length)))
		return FG_NOT_REFUSED;
	return FG_BAD_HEADER;
}

static bool is_live(const struct partial *partial, uint64_t now_ns)
{
	return partial->began_ns && now_ns - partial->began_ns < PARTIAL_LIFE_NS;
}

static struct partial *find_partial(struct reassembly *reassembly, const struct fg_arrival *arrival,
				    uint64_t now_ns)
{
	for (struct partial *partial = reassembly->partial;
	     partial < reassembly->partial + MAX_PARTIAL; partial++) {
		const struct fg_arrival *first = &partial->received.head;

		if (is_live(partial, now_ns) && first->id == arrival->id &&
		    first->ifindex == arrival->ifindex &&
		    fg_addr_equal(&first->source, &arrival->source) &&
		    fg_addr_equal(&first->dest, &arrival->dest))
			return partial;
	}
	return NULL;
}

/* A sender, and then a link, makes room among its own datagrams. The highest goes first. */
static int eviction_rank(const struct partial *partial, const struct fg_arrival *arrival,
			 uint64_t now_ns)
{
	const struct fg_arrival *first = &partial->received.head;

	if (!is_live(partial, now_ns))
		return 3;
	if (first->ifindex != arrival->ifindex)
		return 0;
	return fg_addr_equal(&first->source, &arrival->source) ? 2 : 1;
}

static struct partial *place_for(struct reassembly *reassembly, const struct fg_arrival *arrival,
				 uint64_t now_ns)
{
	struct partial *best = reassembly->partial;

	for (struct partial *other = best + 1; other < reassembly->partial + MAX_PARTIAL; other++) {
		const int lead = eviction_rank(other, arrival, now_ns) -
				 eviction_rank(best, arrival, now_ns);

		if (lead > 0 || (!lead && other->began_ns < best->began_ns))
			best = other;
	}
	return best;
}

/* Returns false if the fragment overlaps an earlier one (RFC 5722). */
static bool claim_blocks(struct partial *partial, size_t offset, size_t size)
{
	bool *blocks = partial->has_block + offset / FRAGMENT_BLOCK;
	const size_t count = howmany(size, FRAGMENT_BLOCK);

	if (memchr(blocks, true, count))
		return false;
	memset(blocks, true, count);
	return true;
}

/* The datapath hands over the first fragment before the others. */
static enum fg_outcome add_fragment(struct reassembly *reassembly, struct received *received,
				    const uint8_t *data, uint64_t now_ns)
{
	const struct fg_arrival *arrival = &received->head;
	const size_t offset = (size_t)FRAGMENT_BLOCK * arrival->fragment_offset;
	struct partial *partial = find_partial(reassembly, arrival, now_ns);

	if (!offset) {
		partial = partial ?: place_for(reassembly, arrival, now_ns);
		partial->began_ns = now_ns;
		partial->received = *received;
		partial->have = 0;
		partial->length = udp_length(data);
		memset(partial->has_block, false, sizeof(partial->has_block));
	}
	if (!partial || offset >= partial->length)
		return FG_STRAY_FRAGMENT;

	const size_t size = MIN(arrival->length - arrival->transport, partial->length - offset);

	if (!claim_blocks(partial, offset, size))
		return FG_STRAY_FRAGMENT;
	memcpy(partial->bytes + offset, data, size);
	partial->have += size;
	if (partial->have < partial->length)
		return FG_HELD;
	partial->began_ns = 0;
	*received = partial->received;
	return take_datagram(received, partial->bytes);
}

enum fg_outcome reassemble(struct reassembly *reassembly, const struct fg_arrival *arrival,
			   uint64_t now_ns, struct received *received)
{
	const uint8_t *packet = (const uint8_t *)(arrival + 1), *data = packet + arrival->transport;
	const bool v4 = fg_addr_is_v4(&arrival->dest);

	*received = (struct received){ .head = *arrival };
	if (arrival->length > FG_MAX_MESSAGE)
		return FG_MESSAGE_TOO_LONG;
	received->id = v4 ? bpf_ntohs(arrival->id) : packet[2] << 8 | packet[3];
	/* Its sender is on this machine, or GRO has checked its sum. */
	if (arrival->is_segment) {
		received->payload = data + sizeof(struct udphdr);
		received->size = arrival->length - arrival->transport - sizeof(struct udphdr);
		return FG_NOT_REFUSED;
	}
	if (!arrival->fragment_offset && udp_length(data) + (v4 ? 20 : 40) > FG_MAX_MESSAGE)
		return FG_MESSAGE_TOO_LONG;
	return arrival->is_fragment ? add_fragment(reassembly, received, data, now_ns)
				    : take_datagram(received, data);
}
