// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/bird.h"

static void write_config(const char *node, const char *example, const char *edits)
{
	sh(node, "sed -E '%s' docs/examples/bird-%s.conf >/run/lab/bird-%s.conf", edits, example,
	   node);
}

pid_t start_bird(const char *node, const char *example, const char *edits)
{
	need_program("bird");
	write_config(node, example, edits);
	return spawn(node, text("bird-%s", node),
		     "bird -f -c /run/lab/bird-%s.conf -s /run/lab/%s.ctl", node, node);
}

void reconfigure_bird(const char *node, const char *example, const char *edits)
{
	write_config(node, example, edits);
	CHECK_HAS(sh(node, "birdc -s /run/lab/%s.ctl configure", node), "Reconfigur");
}

pid_t learn(const char *node, const char *more)
{
	return run_daemon(node, text("arp learn bird /run/lab/%s.ctl on eth0\n%s", node, more));
}

bool has_route(const char *node, const char *route)
{
	return says(node, "ip route show proto 222", route);
}

void check_own_network_wins(const char *network)
{
	const char *route = text("%s.0/24 via", network);

	checks_for_the_test();
	CHECK_HAS(sh("h", "ip route show proto 222"), route);
	wire("h", "lan", text("%s.8/24", network), "own", text("%s.9/24", network));
	EVENTUALLY(!says("h", "ip route show proto 222", route));
	CHECK(pings("h", text("%s.9", network)));
	sh("h", "ip link set lan down; ip link del lan");
	EVENTUALLY(says("h", "ip route show proto 222", route));
}
