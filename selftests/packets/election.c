// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The datapath's part in relay election, with the test in the daemon's place. */
#include "harness/rig.h"

#include "datapath/election.h"
#include "util/text.h"

#define A "10.9.9.9"
#define G "239.2.3.1"
#define G6 "ff05::100"
#define ELECTING 1 /* the last byte of a neighbour's MAC */
#define SILENT 2

static struct fg_sender_key key_of(uint8_t sender)
{
	enter("r");
	return (struct fg_sender_key){ if_nametoindex("lan"), { { 2, 0, 0, 0, 2, sender } } };
}

static void stand_down_until(uint64_t time_ns)
{
	election_write(&rig_datapath, &(struct fg_election){ time_ns, FG_REASON_COVERED });
	sender_write(&rig_datapath,
		     &(struct sender){ key_of(ELECTING), { .status = FG_STATUS_SYMMETRIC } });
}

static void start(const char *rules)
{
	rig_build();
	rig_attach(text("set record-time 200s\n%s", rules));
	datapath_set_knob(&rig_datapath, FG_KNOB_RETRANSMIT, FG_RETRANSMIT_AUTO);
}

static bool has_flooded(uint8_t sender)
{
	const struct fg_sender_key key = key_of(sender);
	struct fg_sender value = {};

	bpf_map_lookup_elem(datapath_fd(&rig_datapath, FG_MAP_SENDERS), &key, &value);
	return value.flooded;
}

/* clang-format off */
TEST(packets_election, a_node_stands_down_only_until_the_deadline, ON_6_1)
{
	start("flood " G "," G6 " on lan");
	CHECK_ROWS({ "before any election", "lan", { A, G, 1, .sender = ELECTING }, "forwarded", ENDS_IN_XDP, "lan", 63 });
	stand_down_until(NEVER);
	CHECK_ROWS(
	{ "stood down", "lan", { A, G, 1, .sender = ELECTING }, "not_retransmitted" },
	{ "still no duplicates", "lan", { A, G, 1, .sender = ELECTING }, "duplicate", ENDS_IN_XDP, .again = true },
	{ "IPv6", "lan", { "fd09::9", G6, 1, .sender = ELECTING }, "not_retransmitted" });
	stand_down_until(now_ns() - FG_SEC);
	CHECK_ROWS({ "after the deadline", "lan", { A, G, 1, .sender = ELECTING }, "forwarded", ENDS_IN_XDP, "lan", 63 });
	stand_down_until(NEVER);
	sh("r", "floodgate set retransmit on");
	CHECK_ROWS({ "switched on", "lan", { A, G, 1, .sender = ELECTING }, "forwarded", ENDS_IN_XDP, "lan", 63 });
}

TEST(packets_election, a_gateway_goes_on_forwarding, ON_6_1)
{
	start("flood " G " on lan\nflood " G " between lan,iot");
	stand_down_until(NEVER);
	CHECK_ROWS(
	{ "out of the mesh", "lan", { A, G, 1, .sender = ELECTING }, "forwarded not_retransmitted", ENDS_IN_TC, "iot", 63 },
	{ "into it", "iot", { A, G, 1, .sender = SILENT }, "forwarded", ENDS_IN_XDP, "lan", 63 });
	CHECK(is_stood_down(&rig_datapath));
}

TEST(packets_election, a_silent_neighbours_first_flood_is_passed_on, ON_6_1)
{
	start("flood " G ",255.255.255.255 on lan");
	stand_down_until(NEVER);
	CHECK_ROWS({ "a broadcast is no sign", "lan", { A, "255.255.255.255", 1, .sender = SILENT }, "not_retransmitted" });
	CHECK(is_stood_down(&rig_datapath) && !has_flooded(SILENT));
	CHECK_ROWS({ "a flood is", "lan", { A, G, 1, .sender = SILENT }, "forwarded", ENDS_IN_XDP, "lan", 63 });
	CHECK(!is_stood_down(&rig_datapath) && has_flooded(SILENT));
}
/* clang-format on */

static int run_once(enum program program, uint8_t sender)
{
	static struct wire_frame frame;

	build_frame(&frame, &(struct packet){ A, G, 1, .sender = sender });
	return rig_test_run(program, rig_link("lan"), &frame, NULL);
}

/* A neighbour that only retransmits may send nothing but duplicates, which XDP drops early. */
TEST(packets_election, a_duplicate_shows_its_sender_too, ON_6_1)
{
	start("flood " G " on lan");
	pin_to_cpu(0);
	CHECK_EQUAL(run_once(PROGRAM_XDP, ELECTING), XDP_REDIRECT);
	CHECK_EQUAL(run_once(PROGRAM_XDP, SILENT), XDP_DROP);
	CHECK(has_flooded(SILENT));
	for (enum program program = PROGRAM_INGRESS; program <= PROGRAM_XDP;
	     program += PROGRAM_XDP) {
		stand_down_until(NEVER);
		CHECK(!has_flooded(ELECTING));
		run_once(program, ELECTING);
		CHECK(is_stood_down(&rig_datapath) && has_flooded(ELECTING));
		run_once(program, SILENT);
		CHECK(!is_stood_down(&rig_datapath));
	}
	sh("r", "floodgate set retransmit on");
	run_once(PROGRAM_XDP, 3);
	run_once(PROGRAM_INGRESS, 3);
	CHECK(!has_flooded(3));
}
