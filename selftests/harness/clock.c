// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/clock.h"

#include <CUnit/CUnit.h>
#include <unistd.h>

#include "config/parse.h"

void check_dry_run(const char *config, void (*check)(struct dry_run *dry_run))
{
	const char *whole = text("set hook xdp\n%s", config);
	struct instance instance = {};
	struct dry_run dry_run = {};

	/* There, only an egress that has our program is known to take XDP frames. */
	if (kernel_is_oldest())
		rig_attach(config);
	enter("r");

	const unsigned int failures = CU_get_number_of_failures();
	const pid_t child = fork();

	REQUIRE(child >= 0);
	if (child) {
		checks_for_the_test();
		CHECK_EQUAL(stop(child, 0), 0);
		return;
	}
	if (CHECK(config_parse(&instance.config, "test", whole, strlen(whole))) &&
	    CHECK(!dry_run_open(&dry_run, &instance, MANY_FRAMES))) {
		dry_run.clock_ns = dry_run.frame_ns = FG_SEC;
		check(&dry_run);
	}
	_exit(CU_get_number_of_failures() != failures);
}

struct link dry_ingress(const struct dry_run *dry_run, const char *name, bool in_xdp)
{
	struct link ingress = *snapshot_link(&dry_run->instance->snapshot, if_nametoindex(name));

	ingress.xdp = in_xdp ? XDP_OURS : XDP_NONE;
	return ingress;
}

const struct dry_run_result *run_dry(struct dry_run *dry_run, const struct link *ingress,
				     const struct packet *packet)
{
	static struct wire_frame built;
	static struct frame frame;

	build_frame(&built, packet);
	memcpy(frame.bytes, built.bytes, built.length);
	frame.length = built.length;
	frame.to_this_node = packet->traits & TO_ROUTER;
	frame.time_ns = dry_run->frame_ns;
	CHECK_EQUAL(dry_run_frame(dry_run, ingress, &frame), 0);
	return &dry_run->result;
}

enum fg_outcome main_outcome(const struct dry_run_result *result)
{
	const struct decision *decision = main_decision(result);

	return decision ? decision->outcome : FG_NO_RULE;
}
