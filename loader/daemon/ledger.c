// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/ledger.h"

#include <fcntl.h>

#include "datapath/troubles.h"

static const enum fg_map used[] = { FG_MAP_KNOBS,	FG_MAP_STATS,	    FG_MAP_TROUBLES,
				    FG_MAP_EVENTS,	FG_MAP_RINGS,	    FG_MAP_SEARCHES,
				    FG_MAP_PEERS,	FG_MAP_HEARD_PEERS, FG_MAP_SENDERS,
				    FG_MAP_MESH,	FG_MAP_RELAYS,	    FG_MAP_OPENINGS,
				    FG_MAP_OPEN_FILTER, FG_MAP_MEMBERS,	    FG_MAP_STREAMS };

void ledger_follow(struct ledger *ledger, const struct datapath *datapath)
{
	if (!datapath->maps.count)
		return;
	maps_close(&ledger->datapath.maps);
	for (size_t i = 0; i < ARRAY_SIZE(used); i++) {
		const struct map *map = datapath_map(datapath, used[i]);

		if (map)
			vec_push(&ledger->datapath.maps,
				 (struct map){ fcntl(map->fd, F_DUPFD_CLOEXEC, 3), map->info,
					       map->id });
	}
}

void ledger_count(struct ledger *ledger, const struct fg_trouble_key *key,
		  const struct fg_addr *sender, struct fg_stats stats)
{
	counters_tally(&ledger->counts, &key->counter, stats);
	trouble_note(&ledger->datapath, *key, sender, stats.packets);
}

void ledger_write(struct ledger *ledger)
{
	vec_each(counter, &ledger->counts)
		counter_add(&ledger->datapath, counter);
	ledger->counts.count = 0;
}

void ledger_close(struct ledger *ledger)
{
	ledger_write(ledger);
	vec_free(&ledger->counts);
	maps_close(&ledger->datapath.maps);
}
