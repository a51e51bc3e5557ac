// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The command line, as far as it needs no privileges. */
#include "harness/lab.h"

TEST(usage, wrong_usage_exits_with_2_and_says_why, SANITIZED)
{
	static const char *const cases[][2] = {
		{ "stauts", "did you mean 'status'" },
		{ "stats --jsno", "did you mean '--json'" },
		{ "stats --json --prometheus", "cannot be combined" },
		{ "detach --keep", "does not take --keep" },
		{ "check my.conf", "a file goes after -c" },
		{ "discover lan", "an interface goes after -i" },
		{ "check -c", "needs a value" },
		{ "check -c a -e b", "not both" },
		{ "check -c /no/such/file", "cannot read /no/such/file" },
		{ "check -e 'relay wol between a,b' -e nonsense", "-e:2: " },
		{ "attach -e 'arp host on a'", "floodgate run" },
		{ "set retransmit", "on|off" },
		{ "set retransmit maybe", "'on', 'off' or 'auto'" },
		{ "explain --arp 10.0.0.1", "with -i" },
		{ "explain -i a --from 10.0.0.1 --udp 9", "--to" },
		{ "explain -i a --from 10.0.0.1 --to ff02::1 --udp 9", "both" },
		{ "explain -i a --from 10.0.0.1 --to 10.0.0.255 --udp 70000", "65535" },
		{ "discover --for soon", "a number" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CONTEXT("%s", cases[i][0]);
		CHECK_EQUAL(try_sh(NULL, "floodgate %s 2>&1 >/dev/null", cases[i][0]), 2);
		CHECK_HAS(output, cases[i][1]);
	}
}

TEST(usage, check_warns_of_dhcp_and_accepts_it, SANITIZED)
{
	CHECK_HAS(sh(NULL, "floodgate check -e 'relay udp 67 between a,b'"),
		  "-e:1: warning: this relays DHCP");
	CHECK_TEXT(sh(NULL, "floodgate --version"), "floodgate " FG_VERSION "\n");
}

TEST(usage, a_full_disk_is_a_failure, SANITIZED)
{
	CHECK_EQUAL(try_sh(NULL, "floodgate services >/dev/full"), 1);
}
