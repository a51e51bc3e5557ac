// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "igmp/view.h"

#include <sys/param.h>

#include "igmp/message.h"

#define ROLES (FG_IFACE_QUERIED | FG_IFACE_JOINS)
#define KEPT_FLAGS \
	(ROLES | FG_IFACE_DOWN | FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS | FG_IFACE_LEARNS_PEERS)
/* Every IPv4 host takes this much (RFC 791), and no link with less is of use for a stream. */
#define LEAST_MTU 576

/* MLD comes from a link-local address (RFC 3810, 5), but a tunnel may have none, or not pass it. */
static struct fg_addr ipv6_source(const struct fg_iface *iface)
{
	const bool is_tunnel = iface->flags & (FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS);
	const bool needs_global =
		(iface->flags & FG_IFACE_PEERS) || fg_addr_is_unspecified(&iface->link_local6);

	return is_tunnel && needs_global && !fg_addr_is_unspecified(&iface->global6)
		       ? iface->global6
		       : iface->link_local6;
}

size_t igmp_view_bytes(const struct igmp_view *view)
{
	return sizeof(*view) + view->item_count * sizeof(*view->items);
}

struct igmp_view *igmp_view_of(const struct plan *plan)
{
	size_t count = 0;

	vec_each(rule, &plan->config->rules)
		count += rule->policy.kind == FG_MULTICAST ? rule->groups.count : 0;

	struct igmp_view *view = allocate(sizeof(*view) + count * sizeof(*view->items));

	for (size_t slot = 0; slot < plan->ifaces.count; slot++) {
		const struct fg_iface *iface = &plan->bpf->ifaces[slot];

		if (iface->flags & ROLES)
			view->links[slot] = (struct igmp_link){
				iface->ifindex, iface->flags & KEPT_FLAGS,
				iface->mtu,	{ fg_addr_v4(iface->address), ipv6_source(iface) },
				iface->mac,	{}
			};
	}
	vec_each(planned, &plan->rules) {
		const struct rule *rule = &plan->config->rules.at[planned - plan->rules.at];

		for (size_t i = 0; rule->policy.kind == FG_MULTICAST && i < rule->groups.count; i++)
			view->items[view->item_count++] =
				(struct igmp_item){ planned->from, planned->to, rule->groups.at[i],
						    0 };
	}
	return view;
}

const struct igmp_link *igmp_view_link(const struct igmp_view *view, uint32_t ifindex)
{
	for (size_t slot = 0; ifindex && slot < FG_MAX_IFACES; slot++)
		if (view->links[slot].ifindex == ifindex)
			return &view->links[slot];
	return NULL;
}

/* A jumbo frame may not reach every host. */
size_t igmp_link_room(const struct igmp_link *link, bool ipv6)
{
	return MAX(MIN(link->mtu, ETH_DATA_LEN), LEAST_MTU) - IGMP_IP_HEADER(ipv6);
}
