// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A noisy host on guest sends fifty times the limit, by a set clock. The others are quiet. */
#include "harness/clock.h"

#define SECONDS 4
#define FACTOR 50
#define ONES "255.255.255.255"

struct sender {
	const char *in, *address;
	uint64_t gap_ns, next_ns;
	int sent, crossed;
};

static uint32_t rate, burst;

static bool crosses(struct dry_run *dry_run, const struct link *ingress, const char *address)
{
	static uint32_t content;
	const struct packet packet = { address, ONES, 1, .content = ++content };

	return main_outcome(run_dry(dry_run, ingress, &packet)) == FG_FORWARDED;
}

static void check_beside_noise(struct dry_run *dry_run, bool in_xdp, bool forges)
{
	const uint64_t start = dry_run->clock_ns += 100 * FG_SEC, gap = FG_SEC / rate;
	const struct link guest = dry_ingress(dry_run, "guest", in_xdp);
	struct sender others[] = { { "lan", "10.0.1.2", 4 * gap + 1001, start + FG_SEC / 8 },
				   { "iot", "10.0.2.2", 9 * gap + 2002, start + FG_SEC / 7 },
				   { "guest", "10.0.3.3", 7 * gap + 3003, start + FG_SEC / 6 } };
	uint32_t all = 0;

	CONTEXT("%u/s, %s, %s", rate, in_xdp ? "XDP" : "tc", forges ? "forged" : "one address");
	for (uint32_t i = 0; i < SECONDS * FACTOR * rate; i++) {
		char noisy[16] = "10.0.3.2";

		dry_run->clock_ns += gap / FACTOR;
		if (forges)
			snprintf(noisy, sizeof(noisy), "10.9.%u.%u", i / 250 % 250, 1 + i % 250);
		all += crosses(dry_run, &guest, noisy);
		for (struct sender *other = others; other < others + ARRAY_SIZE(others); other++) {
			if (other->next_ns > dry_run->clock_ns)
				continue;

			const struct link ingress = dry_ingress(dry_run, other->in, in_xdp);

			other->next_ns += other->gap_ns;
			other->sent++;
			other->crossed += crosses(dry_run, &ingress, other->address);
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(others); i++) {
		if (!forges || strcmp(others[i].in, "guest") != 0)
			CHECK_EQUAL(others[i].crossed, others[i].sent);
		all += others[i].crossed;
	}
	CHECK_RANGE(all, SECONDS * rate, SECONDS * rate + burst + (burst < 9 ? 4 : 0));
}

static void check_fairness(struct dry_run *dry_run)
{
	for (int i = 0; i < 4; i++)
		check_beside_noise(dry_run, i % 2, i / 2);
}

TEST(packets_fairness, a_noisy_host_gets_what_the_others_leave)
{
	static const uint32_t limits[][2] = { { 100, 100 }, { 10, 10 }, { 40, 1 } };

	rig_build();
	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		rate = limits[i][0];
		burst = limits[i][1];
		check_dry_run(text("relay udp 1 between lan,iot,guest rpf off limit %u/s burst %u",
				   rate, burst),
			      check_fairness);
	}
}
