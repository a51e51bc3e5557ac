// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A user-space relay may do worse when it is swamped, so it gets the load that suits it best. */
#include "bench/bench.h"

#define LOADS 14
#define PASSES 5
#define SLICE 0.04

struct peak {
	double load, rate;
};

/* Each pass tries every load, and the median counts, so that a fast spell does not choose. */
static struct peak best_of(struct stand *stand, const double loads[LOADS])
{
	double rates[LOADS][PASSES];
	struct peak peak = {};

	for (int pass = 0; pass < PASSES; pass++) {
		for (int i = 0; i < LOADS; i++) {
			stand->offered = loads[i];
			rates[i][pass] = measure(stand, SLICE);
		}
	}
	for (int i = 0; i < LOADS; i++) {
		const double rate = median(rates[i], PASSES);

		if (rate > peak.rate)
			peak = (struct peak){ loads[i], rate };
	}
	return peak;
}

void find_best_load(struct stand *stand)
{
	/* The first load is all that the sender can do. */
	double loads[LOADS] = { 0, 10000 };

	/* The relay has only just been started. */
	measure(stand, 0.5);
	for (int i = 2; i < LOADS; i++)
		loads[i] = loads[i - 1] * 1.4;

	const struct peak coarse = best_of(stand, loads);

	/* A sharp peak would be near the load at which the relay starts to drop. */
	loads[0] = coarse.load;
	for (int i = 1; i < LOADS; i++)
		loads[i] = coarse.rate * (0.9 + 0.05 * i);
	stand->offered = best_of(stand, loads).load;
}

/* The search may have met a slow spell of the machine, and its load would then hold a relay back.
 */
static const double nearby[NEARBY_LOADS] = { 0.7, 0.85, 1, 1.2, 1.45, 1.75 };

void measure_nearby_loads(struct entry *entry, unsigned int round)
{
	const double found = entry->stand.offered;

	for (int i = 0; i < NEARBY_LOADS; i++) {
		entry->stand.offered = found * nearby[i];
		entry->nearby_rates[i][round] =
			measure(&entry->stand, choice.milliseconds / 1000.0);
	}
	entry->stand.offered = found;
}

void keep_best_load(struct entry *entry)
{
	struct peak peak = {};

	for (int i = 0; i < NEARBY_LOADS; i++) {
		double sorted[MAX_ROUNDS];

		memcpy(sorted, entry->nearby_rates[i], sizeof(sorted));

		const double rate = median(sorted, choice.rounds);

		if (rate > peak.rate) {
			peak = (struct peak){ entry->stand.offered * nearby[i], rate };
			memcpy(entry->rates, entry->nearby_rates[i], sizeof(entry->rates));
		}
	}
	entry->stand.offered = peak.load;
}
