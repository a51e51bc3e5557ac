// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Keeps fg_members equal to what the members of each link want together. */
#include "igmp/parts.h"

static struct listing *listing_for(struct group *group, uint32_t place, const struct fg_addr *peer)
{
	vec_each(listing, &group->listings)
		if (listing->place == place && fg_addr_equal(&listing->peer, peer))
			return listing;
	vec_push(&group->listings, (struct listing){ .peer = *peer, .place = place });
	return vec_last(&group->listings);
}

void listings_inherit(struct group *group, uint32_t place, const struct member_entry *entry)
{
	struct listing *listing = listing_for(group, place, &entry->key.peer);

	if (fg_addr_is_unspecified(&entry->key.source)) {
		listing->filter.any_until = entry->until_ns;
		listing->is_written = true;
	} else {
		filter_set(&listing->filter, &entry->key.source, entry->until_ns);
	}
}

static struct source_filter wanted_by(struct proxy *proxy, const struct group *group,
				      const struct listing *listing)
{
	struct fg_iface_set ingresses;
	struct merger merger = {};

	vec_each(member, &group->members)
		if (member->place == listing->place &&
		    (fg_addr_is_unspecified(&listing->peer) ||
		     fg_addr_equal(&listing->peer, &member->addr)) &&
		    member_needs(proxy, group, member, &ingresses))
			merger_add(&merger, &member->filter);
	return merger_finish(&merger);
}

/* In this order, no source that is wanted before and after goes unwanted in between. */
static void write_listing(struct proxy *proxy, const struct group *group, struct listing *listing)
{
	const struct source_filter old = listing->filter, new = wanted_by(proxy, group, listing);
	struct member_entry entry = { .key = { proxy->places[listing->place].link.ifindex,
					       group->addr, .peer = listing->peer } };
	const bool was_written = listing->is_written;

	vec_each(source, &new.sources) {
		const struct source *known = filter_find(&old, &source->addr);

		entry.key.source = source->addr;
		entry.until_ns = source->until;
		if (!known || known->until != source->until)
			proxy->io.write(proxy->io.data, &entry);
	}
	listing->is_written = !filter_is_empty(&new);
	entry.key.source = (struct fg_addr){};
	entry.until_ns = new.any_until;
	entry.is_erased = !listing->is_written;
	if (listing->is_written != was_written || new.any_until != old.any_until)
		proxy->io.write(proxy->io.data, &entry);
	entry.is_erased = true;
	vec_each(source, &old.sources) {
		entry.key.source = source->addr;
		if (!filter_find(&new, &source->addr))
			proxy->io.write(proxy->io.data, &entry);
	}
	free(old.sources.at);
	listing->filter = new;
}

void listings_write(struct proxy *proxy, struct group *group, uint32_t place)
{
	listing_for(group, place, &(struct fg_addr){});
	vec_each(member, &group->members)
		if (member->place == place && (proxy->places[place].link.flags & FG_IFACE_PEERS) &&
		    !fg_addr_is_unspecified(&member->addr))
			listing_for(group, place, &member->addr);
	for (size_t i = group->listings.count; i--;) {
		struct listing *listing = &group->listings.at[i];

		if (listing->place != place)
			continue;
		write_listing(proxy, group, listing);
		if (!listing->is_written)
			*listing = group->listings.at[--group->listings.count];
	}
}
