/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * An OSPF area on paper: what each of its routers' BIRD would say, and what its kernel would hold.
 * The routes come from Bellman and Ford's algorithm, so they share no mistake with floodgate's.
 *
 * Network N is 10.N+1.0.0/24, and router R has the address R+1 there. Link L has the ifindex L+2.
 */
#pragma once

#include "plan/snapshot.h"

#define MAX_ROUTERS 12
#define MAX_NETWORKS 32
#define NO_PATH UINT32_MAX
#define A_HOST 199

enum network_kind {
	BROADCAST,
	POINT_TO_POINT,
	ONLY_TAGGED, /* no router runs OSPF there */
};

struct attachment {
	uint32_t cost; /* 0 if the router has no address in the network */
	bool passive;
	bool tagged;
	bool host_route; /* it advertises that address */
};

struct ospf_area {
	int routers;
	int networks;
	int link_of[MAX_NETWORKS];
	enum network_kind kind_of[MAX_NETWORKS];
	struct attachment on[MAX_ROUTERS][MAX_NETWORKS];
	/* ospf_converge() fills these. */
	bool transit[MAX_NETWORKS];
	uint32_t between[MAX_ROUTERS][MAX_ROUTERS];
};

struct ospf_hop {
	int network;
	int router;
};

struct ospf_route {
	uint32_t metric; /* NO_PATH if there is none, or the network is attached */
	int advertiser;
	int hop_count;
	struct ospf_hop hops[MAX_ROUTERS * 4];
};

#define each_router(r) for (int r = 0; r < area->routers; r++)
#define each_network(n) for (int n = 0; n < area->networks; n++)

__be32 ospf_address(int network, int router);
void ospf_converge(struct ospf_area *area);
struct ospf_route ospf_route(const struct ospf_area *area, int router, int network);

/* BIRD's replies, for the caller to free. */
char *ospf_show_route(const struct ospf_area *area, int router);
char *ospf_show_neighbors(const struct ospf_area *area, int router);
char *ospf_show_state(const struct ospf_area *area, int router);
/* Adds the router's addresses, its routes, and its neighbours on attached networks. */
void ospf_fill_snapshot(const struct ospf_area *area, int router, struct snapshot *snapshot);
