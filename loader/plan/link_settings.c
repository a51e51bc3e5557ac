// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/link_settings.h"

#include "plan/drivers.h"

#define TAGS_IN_FRAMES "so that XDP can tell the frames of other VLANs"
#define ONE_BY_ONE "so that the kernel does not merge datagrams before floodgate sees them"
#define EVERY_GROUP "so that the bridge passes every multicast group to the router"
#define ALWAYS_A_ROUTER 2
#define NO_MERGING (1 << FG_GRO_LIST | 1 << FG_UDP_GRO_FORWARDING)

const struct link_setting link_settings[FG_LINK_SETTINGS] = {
	[FG_ALLMULTI] = { 1, "allmulticast on", NULL },
	[FG_GRO_LIST] = { 0, "rx-gro-list off", ONE_BY_ONE },
	[FG_UDP_GRO_FORWARDING] = { 0, "rx-udp-gro-forwarding off", ONE_BY_ONE },
	[FG_MCAST_ROUTER] = { ALWAYS_A_ROUTER, "mcast_router 2", EVERY_GROUP },
	[FG_VLAN_MCAST_ROUTER] = { ALWAYS_A_ROUTER, "mcast_router 2 for its VLAN of the bridge",
				   EVERY_GROUP },
	[FG_RX_VLAN_OFFLOAD] = { 0, "rx-vlan-offload off", TAGS_IN_FRAMES },
	[FG_PEER_TX_VLAN_OFFLOAD] = { 0, "tx-vlan-offload off on its veth peer", TAGS_IN_FRAMES },
	[FG_GSO_LIST] = { 0, "tx-gso-list off", NULL },
};

static uint16_t *needs_of(const struct plan *plan, const struct link *link)
{
	return &plan->needed_settings[link - plan->snapshot->links.at];
}

bool plan_needs_setting(const struct plan *plan, const struct link *link,
			enum fg_link_setting which)
{
	return *needs_of(plan, link) >> which & 1;
}

/* GRO runs on the link that gets a frame first: a VLAN's parent, or a bridge's or bond's member. */
static bool pass_down(struct plan *plan, const struct link *upper, const struct link *lower)
{
	if (!upper || !lower || !(*needs_of(plan, upper) & ~*needs_of(plan, lower) & NO_MERGING))
		return false;
	*needs_of(plan, lower) |= NO_MERGING;
	return true;
}

/*
 * The datapath has a merged packet split again, by way of lo. That gives its datagrams new IP IDs,
 * which only `relay` and `share` can do without in finding loops. If it cannot be split, `share`
 * still takes it apart, but the kernel gives a new source or port to only its first datagram.
 */
static bool needs_unmerged(const struct plan *plan, const struct rule *rule)
{
	const struct link *loopback = snapshot_link(plan->snapshot, FG_LOOPBACK_IFINDEX);
	const struct fg_policy *policy = &rule->policy;
	const bool uses_ids = policy->dedup == FG_DEDUP_ALL ||
			      (policy->dedup == FG_DEDUP_LOOPS && policy->kind != FG_RELAY);

	if (policy->kind == FG_SHARE)
		return false;
	return (uses_ids && rule_carries(rule, false)) || policy->masquerade ||
	       rule->servers.count || !loopback || !(loopback->flags & IFF_UP) ||
	       loopback->has_root_qdisc;
}

static void stop_merging(struct plan *plan)
{
	const struct snapshot *snapshot = plan->snapshot;
	struct fg_iface_set ingresses = {};

	for (size_t i = 0; i < plan->rules.count; i++)
		if (needs_unmerged(plan, &plan->config->rules.at[i]))
			iface_set_join(&ingresses, &plan->rules.at[i].ingresses);
	iface_set_each(slot, &ingresses)
		*needs_of(plan, plan->ifaces.at[slot].link) |= NO_MERGING;
	for (bool more = true; more;) {
		more = false;
		vec_each(link, &snapshot->links) {
			more |= pass_down(plan, link, snapshot_link(snapshot, link->parent));
			more |= pass_down(plan, snapshot_link(snapshot, link->master), link);
		}
	}
}

/* A bridge that snoops ignores allmulti, and passes up only the groups that it has seen joined. */
static void receive_all_groups(struct plan *plan, const struct link *ingress)
{
	const struct snapshot *snapshot = plan->snapshot;

	*needs_of(plan, ingress) |= 1 << FG_ALLMULTI;
	for (const struct link *link = ingress; link;
	     link = snapshot_link(snapshot, link->parent)) {
		const struct link *bridge = snapshot_link(snapshot, link->bridge_vlan.bridge);

		if (bridge && bridge->snoops && bridge->snoops_by_vlan) {
			*needs_of(plan, link) |= 1 << FG_VLAN_MCAST_ROUTER;
			return;
		}
		if (link->snoops)
			*needs_of(plan, link) |= 1 << FG_MCAST_ROUTER;
	}
}

void plan_link_settings(struct plan *plan)
{
	const struct link *loopback = snapshot_link(plan->snapshot, FG_LOOPBACK_IFINDEX);

	_Static_assert(FG_LINK_SETTINGS <= 8 * sizeof(*plan->needed_settings), "a bit for each");
	plan->needed_settings =
		allocate(plan->snapshot->links.count * sizeof(*plan->needed_settings));
	/* No program sends such packets there, so none is slowed. */
	if (loopback && plan->rules.count)
		*needs_of(plan, loopback) |= 1 << FG_GSO_LIST;
	stop_merging(plan);
	vec_each(iface, &plan->ifaces) {
		const struct link *link = iface->link;

		if (iface->receives_groups)
			receive_all_groups(plan, link);
		/* Such a link has no VLAN interface, so no traffic that it receives is slowed. */
		if (iface->wants_xdp && link->xdp == XDP_OURS && !why_tags_stay_hidden(link))
			*needs_of(plan, link) |= 1 << link_tag_setting(link);
	}
}
