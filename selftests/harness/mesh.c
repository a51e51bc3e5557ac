// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/mesh.h"

static const char *links;

const char *mesh_node(int index)
{
	return text("n%d", index);
}

void mesh_build(int count)
{
	make_switch("air");
	sh("switch",
	   "nft -f - <<END\ntable bridge air {\nset links { type ifname . ifname; }\n"
	   "chain forward { type filter hook forward priority 0; policy drop; iifname . oifname @links accept; }\n}\nEND");
	for (int i = 0; i < count; i++) {
		plug(mesh_node(i), "eth0", "air", text("10.9.0.%d/24", i + 1));
		sh(mesh_node(i), "ip addr add fd09::%d/64 dev eth0", i + 1);
	}
	links = "";
}

static const char *both_ways(const char *verb, int one, int other)
{
	return text("%s element bridge air links { n%d-air . n%d-air, n%d-air . n%d-air }\n", verb,
		    one, other, other, one);
}

void mesh_link(int one, int other)
{
	links = text("%s%s", links, both_ways("add", one, other));
}

void mesh_cut(int one, int other)
{
	sh("switch", "nft -f - <<END\n%sEND", both_ways("delete", one, other));
}

void mesh_start(int count, const char *config)
{
	sh("switch", "nft -f - <<END\n%sEND", links);
	for (int i = 0; i < count; i++)
		attach(mesh_node(i), config);
}

void mesh_follow(const struct topology *topology, int loss_percent)
{
	AUTO_FREE char *script = NULL;
	size_t length;
	FILE *out = text_stream(&script, &length);

	fputs("flush set bridge air links\nflush chain bridge air forward\n", out);
	if (loss_percent)
		fprintf(out, "add rule bridge air forward numgen random mod 100 < %d drop\n",
			loss_percent);
	fputs("add rule bridge air forward iifname . oifname @links accept\n", out);
	for (int from = 0; from < topology->count; from++)
		for (int to = 0; to < topology->count; to++)
			if (topology->heard_by[from] & NODE_BIT(to))
				fprintf(out, "add element bridge air links { n%d-air . n%d-air }\n",
					from, to);
	fclose(out);
	write_file("/run/lab/air.nft", script, length);
	sh("switch", "nft -f /run/lab/air.nft");
}

/* The ends are in groups of their own, and the middle one in both. */
void mesh_build_wifi(void)
{
	static const int audiences[] = { 1, 3, 2 };

	for (int i = 0; i < 3; i++) {
		enter(mesh_node(i));
		sh(NULL, "echo %d >/sys/kernel/debug/ieee80211/phy%d/hwsim/group", audiences[i], i);
		/* A radio comes back from the last test's namespace in its own time. */
		EVENTUALLY(!try_sh(
			NULL, "nsenter --net=$FLOODGATE_DEVICES iw phy phy%d set netns name n%d", i,
			i));
		sh(mesh_node(i),
		   "ip link set $(iw dev | sed -n 's/.*Interface //p') name eth0; iw eth0 set type ibss\n"
		   "ip link set eth0 up; ip addr add 10.9.0.%d/24 dev eth0\n"
		   "iw eth0 ibss join mesh 2412 fixed-freq 02:00:00:00:00:01",
		   i + 1);
	}
	EVENTUALLY(!try_sh("n1", "ping -c1 -W1 10.9.0.1 && ping -c1 -W1 10.9.0.3"));
	CHECK(try_sh("n0", "ping -c1 -W1 10.9.0.3"));
}
