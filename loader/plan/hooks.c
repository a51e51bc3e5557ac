// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Where XDP may be used. A redirect to a device that cannot transmit XDP frames is lost without
 * a sign, so in any doubt the copies go through tc.
 */
#include "plan/planner.h"

/* Returns why a link gets no XDP program, or NULL if it gets one. */
static const char *why_not_xdp(const struct plan *plan, const struct link *link)
{
	const enum hook_choice choice = plan->config->settings.hook;

	if (choice == HOOK_TC)
		return "set hook tc";
	if (link->stacked)
		return "VLANs or macvlans stand on it";
	if (link->xdp == XDP_FOREIGN)
		return "another program holds its XDP hook";
	if (!link_is_ethernet(link))
		return "it has no Ethernet header";
	if (!strcmp(link->kind, "bond"))
		return "XDP would see the bond's ports, not the bond";
	if (choice == HOOK_AUTO && plan->snapshot->knows_xdp_features && !link->xdp_receives)
		return "its driver has no native XDP";
	return NULL;
}

static bool takes_xdp(const struct plan *plan, uint32_t slot)
{
	const struct link *link = plan->ports.at[slot].link;

	if (plan->fixed->ports[slot].flags & (FG_PORT_PEERS | FG_PORT_NO_ETHERNET))
		return false;
	if (plan->snapshot->knows_xdp_features)
		return link->xdp_transmits && !link->parent;
	return plan->config->settings.hook == HOOK_XDP && link->xdp == XDP_OURS;
}

/*
 * XDP_TX is a basic ability, but on some kernels, such as Debian's 6.18 and 7.3, a veth wakes only
 * a peer that has an XDP program. With GRO alone, which is enough for a redirect, the frame waits.
 */
static bool loses_xdp_tx(const struct port *port)
{
	return !strcmp(port->link->kind, "veth") && !(port->takes_xdp && port->link->peer.has_xdp);
}

static char *why_slow(const struct plan *plan, const struct link *egress)
{
	if (!plan->snapshot->knows_xdp_features && egress->xdp == XDP_OURS)
		return text_format("this kernel cannot tell if %s transmits XDP (see set hook xdp)",
				   egress->name);
	if (!strcmp(egress->kind, "veth"))
		return text_format("%s takes no XDP frames, as its peer has GRO off", egress->name);
	return text_format("%s takes no XDP frames", egress->name);
}

static char *why_no_xdp_tx(const struct plan *plan, const struct port *port)
{
	if (port->link->peer.has_xdp)
		return why_slow(plan, port->link);
	return text_format("%s directs ARP in tc, as its peer has no XDP program",
			   port->link->name);
}

/* Notes what, if anything, keeps a rule's copies from XDP. Returns whether any go by XDP. */
static bool forwards_in_xdp(const struct plan *plan, uint32_t slot, size_t index, char **obstacle)
{
	const struct fg_policy *policy = &plan->config->rules.at[index].policy;
	bool any_fast = false, all_fast = true;

	if (policy->masquerade || (plan->fixed->ports[slot].flags & FG_PORT_PEERS)) {
		if (!*obstacle)
			*obstacle = text_copy("masquerade and peers work in tc");
		return false;
	}
	bits_each(egress, &plan->rules.at[index].to) {
		const struct port *port = &plan->ports.at[egress];

		if (egress == slot && !policy->reflect)
			continue;
		any_fast |= port->takes_xdp;
		all_fast &= port->takes_xdp;
		if (!port->takes_xdp && !*obstacle)
			*obstacle = why_slow(plan, port->link);
	}
	return policy->kind == FG_DIRECTED ? any_fast : all_fast;
}

static void describe_xdp_port(struct plan *plan, uint32_t slot)
{
	struct port *port = &plan->ports.at[slot];
	const uint16_t flags = plan->fixed->ports[slot].flags;
	AUTO_FREE char *obstacle = NULL;
	bool fast = false;

	for (size_t i = 0; i < plan->rules.count && !(fast && obstacle); i++)
		if (fg_port_set_has(&plan->rules.at[i].from, slot))
			fast |= forwards_in_xdp(plan, slot, i, &obstacle);
	if (!obstacle && (flags & FG_PORT_ARP_ROUTER) && (flags & FG_PORT_NO_XDP_TX))
		obstacle = why_no_xdp_tx(plan, port);
	port->hook = fast || !obstacle ? FG_HOOK_XDP : FG_HOOK_TC;
	if (!obstacle)
		port->why = text_copy("native XDP");
	else if (fast)
		port->why = text_format("native XDP; some copies go by tc: %s", obstacle);
	else
		port->why = text_format("%s; drops stay in XDP", obstacle);
}

void plan_hooks(struct plan *plan)
{
	vec_each(port, &plan->ports) {
		port->takes_xdp = takes_xdp(plan, port - plan->ports.at);
		if (loses_xdp_tx(port))
			plan->fixed->ports[port - plan->ports.at].flags |= FG_PORT_NO_XDP_TX;
	}
	vec_each(port, &plan->ports) {
		const char *why_not = why_not_xdp(plan, port->link);

		port->wants_xdp = !why_not;
		port->hook = FG_HOOK_TC;
		if (port->wants_xdp && port->link->xdp == XDP_OURS)
			describe_xdp_port(plan, port - plan->ports.at);
		else
			port->why = text_copy(
				why_not ? why_not
					: "its driver refused XDP, or the program was taken off");
	}
}
