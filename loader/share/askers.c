// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/askers.h"

#include <sys/param.h>

/* So that no host or link can take them all. */
#define PORTS_PER_HOST 32
#define PORTS_PER_LINK (FG_SEARCH_PORTS / 2)

/* The port that has been free for longest is the least likely to get a late answer. */
uint16_t askers_add(struct askers *askers, const struct asker *asker, uint64_t now_ns)
{
	struct asker *oldest = askers->at;
	size_t of_host = 0, of_link = 0;

	for (struct asker *known = askers->at; known < askers->at + FG_SEARCH_PORTS; known++) {
		const bool same_link =
			known->expires_ns > now_ns && known->ifindex == asker->ifindex;
		const bool same_host = same_link && fg_addr_equal(&known->addr, &asker->addr);

		if (same_host && known->port == asker->port && known->protocol == asker->protocol) {
			known->expires_ns = MAX(known->expires_ns, asker->expires_ns);
			return FG_FIRST_SEARCH_PORT + (known - askers->at);
		}
		of_host += same_host;
		of_link += same_link;
		if (known->expires_ns < oldest->expires_ns)
			oldest = known;
	}
	if (oldest->expires_ns > now_ns || of_host >= PORTS_PER_HOST || of_link >= PORTS_PER_LINK)
		return 0;
	*oldest = *asker;
	return FG_FIRST_SEARCH_PORT + (oldest - askers->at);
}

const struct asker *askers_find(const struct askers *askers, uint16_t port, uint64_t now_ns)
{
	const uint16_t index = port - FG_FIRST_SEARCH_PORT;

	return index < FG_SEARCH_PORTS && askers->at[index].expires_ns > now_ns ? &askers->at[index]
										: NULL;
}
