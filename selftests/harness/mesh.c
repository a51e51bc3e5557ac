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
