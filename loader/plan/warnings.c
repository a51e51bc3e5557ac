// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/warnings.h"

#include <sys/param.h>

#include "config/services.h"
#include "plan/drivers.h"
#include "plan/findings.h"

static void check_tc_order(struct plan *plan, const struct link *link, enum attach_point point)
{
	const char *side = point == AT_INGRESS ? "ingress" : "egress";
	const struct tcx *tcx = &link->tcx[point];
	const struct filter *filter = &link->filters[point];

	if (tcx->first_id != tcx->program_id)
		plan_warn_link(
			plan, link,
			"the tcx program '%s' (id %u) runs before floodgate on the %s of %s, and hides packets unless it returns TCX_NEXT; to go first, detach floodgate and start it again",
			tcx->first_name.s, tcx->first_id, side, link->name);
	if (!plan->snapshot->has_tcx && filter_is_behind_others(filter))
		plan_warn_link(
			plan, link,
			"the tc filter with priority %u runs before floodgate on the %s of %s, and hides packets unless it continues the chain; %s",
			filter->first_of_others, side, link->name,
			filter->first_of_others > 1 ? "attach or reload again to go first"
						    : "give it a priority above 1");
}

static void check_link(struct plan *plan, uint32_t slot)
{
	const struct link *link = plan->ifaces.at[slot].link;

	if (!(link->flags & IFF_UP))
		plan_warn_link(plan, link, "%s is down; bring it up with 'ip link set %s up'",
			       link->name, link->name);
	else if (!link_is_up(link))
		plan_warn_link(plan, link, "%s is down: it has no carrier", link->name);
	if (link->xdp == XDP_OURS && link_outgrows_xdp(link))
		plan_warn_link(
			plan, link,
			"%s has an XDP program and an MTU of %u, so its driver may drop large frames; lower the MTU, and use 'set hook auto' before you raise it",
			link->name, link->mtu);
	check_tc_order(plan, link, AT_INGRESS);
	check_tc_order(plan, link, AT_EGRESS);
	if (!strcmp(link->kind, "wireguard") &&
	    !(plan->bpf->ifaces[slot].flags & (FG_IFACE_PEERS | FG_IFACE_QUERIED | FG_IFACE_JOINS)))
		plan_warn(plan, 0, "%s cannot broadcast; add 'peers %s ADDRS' or 'peers %s auto'",
			  link->name, link->name, link->name);
}

/* What the rules need of each interface. It is gathered first, so that each lack is named once. */
struct needs {
	struct fg_iface_set routes4, routes6, strict4, hears_subnet, subnet, source4, source6,
		directed, own, asks;
};

static void need(struct fg_iface_set *needed, const struct fg_iface_set *ifaces, bool condition)
{
	if (condition)
		iface_set_join(needed, ifaces);
}

/* A rule that lists a broadcast address does not rely on those of its ingresses. */
static bool relays_broadcasts(const struct rule *rule)
{
	bool by_default = !rule->services.count;

	vec_each(group, &rule->groups)
		if (may_be_broadcast(&group->addr))
			return false;
	vec_each(group, &rule->groups)
		if (!fg_addr_is_multicast(&group->addr))
			return rule->policy.kind == FG_RELAY;
	vec_each(service, &rule->services)
		for (const struct endpoint *end = (*service)->endpoints; end->ports[0]; end++)
			by_default |= !end->group;
	return rule->policy.kind == FG_RELAY && !rule->groups.count && by_default;
}

static void gather_needs(const struct rule *rule, const struct planned_rule *ifaces,
			 struct needs *needs)
{
	const struct fg_policy *policy = &ifaces->bpf.policy;
	const bool v4 = rule_carries(rule, false), v6 = rule_carries(rule, true);
	const bool uses_routes = fg_rpf_uses_routes(policy->rpf) || rule->servers.count;

	/* `share` takes IPv6 where there is any, and most of its users have none to route. */
	need(&needs->routes4, &ifaces->ingresses, v4 && uses_routes);
	need(&needs->routes6, &ifaces->from, v6 && uses_routes && policy->kind != FG_SHARE);
	need(&needs->strict4, &ifaces->ingresses, v4 && policy->rpf == FG_RPF_STRICT);
	need(&needs->asks, &ifaces->from, policy->kind == FG_SHARE);
	need(&needs->hears_subnet, &ifaces->from, relays_broadcasts(rule) && !rule->unicast);
	need(&needs->directed, &ifaces->from, policy->kind == FG_DIRECTED);
	need(&needs->own, &ifaces->from,
	     policy->kind == FG_FLOOD || policy->kind == FG_SUBNETS || rule->own ||
		     policy->hairpin);
	need(&needs->subnet, &ifaces->to,
	     policy->kind == FG_DIRECTED || policy->as == FG_AS_SUBNET);
	need(&needs->source4, &ifaces->to, v4 && policy->masquerade);
	need(&needs->source6, &ifaces->to, v6 && policy->masquerade);
}

/* The kernel goes by the device that has the gateway address, which may be a macvlan. */
static void check_bc_forwarding(struct plan *plan, const struct link *iface)
{
	vec_each(link, &plan->snapshot->links)
		if (plan->snapshot->all.bc_forwarding && link->conf.bc_forwarding &&
		    plan_iface_ifindex(plan, link->ifindex) == iface->ifindex)
			plan_warn(
				plan, 0,
				"bc_forwarding is on for %s, so the kernel forwards what no rule allows; turn it off",
				link->name);
}

static void check_broadcast_address(struct plan *plan, const struct needs *needs, uint32_t slot)
{
	const struct fg_iface *iface = &plan->bpf->ifaces[slot];
	const char *name = plan->ifaces.at[slot].link->name;

	if (iface->broadcast != FG_ALL_ONES)
		return;
	if (fg_iface_set_has(&needs->subnet, slot))
		plan_warn(
			plan, 0,
			"%s has no IPv4 subnet with a broadcast address; add an address with a prefix of /30 or shorter",
			name);
	if (fg_iface_set_has(&needs->hears_subnet, slot) &&
	    !(iface->flags & (FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS)))
		plan_warn(
			plan, 0,
			"%s has no broadcast address, so of its hosts' broadcasts only those to 255.255.255.255 are relayed; give it an address with a prefix or with 'brd', or list theirs in 'group'",
			name);
}

static void check_needs(struct plan *plan, const struct needs *needs, uint32_t slot)
{
	const struct link *link = plan->ifaces.at[slot].link;
	const struct fg_iface *iface = &plan->bpf->ifaces[slot];
	const char *name = link->name;

	if (fg_iface_set_has(&needs->routes4, slot) && !link->conf.forwarding)
		plan_warn(
			plan, 0,
			"forwarding is off on %s, so its unicast is not routed, and only directly connected senders pass the RPF check; set net.ipv4.conf.%s.forwarding=1",
			name, name);
	if (fg_iface_set_has(&needs->routes6, slot) && !link->forwarding6)
		plan_warn(
			plan, 0,
			"IPv6 forwarding is off on %s, so its unicast is not routed, and only directly connected senders pass the RPF check; set net.ipv6.conf.all.forwarding=1",
			name);
	if (fg_iface_set_has(&needs->strict4, slot) && !iface->address)
		plan_warn(
			plan, 0,
			"%s has no IPv4 address, so its senders fail the RPF check; add an address, a route or 'rpf off'",
			name);
	check_broadcast_address(plan, needs, slot);
	if (fg_iface_set_has(&needs->source4, slot) && !iface->address)
		plan_warn(plan, 0, "%s has no IPv4 address to masquerade as; add one", name);
	if (fg_iface_set_has(&needs->asks, slot) && !iface->address)
		plan_warn(plan, 0, "%s has no IPv4 address for 'share' to ask from; add one", name);
	if (fg_iface_set_has(&needs->source6, slot) &&
	    fg_addr_is_unspecified(&iface->link_local6) && fg_addr_is_unspecified(&iface->global6))
		plan_warn(plan, 0, "%s has no IPv6 address to masquerade as; add one", name);
	if (fg_iface_set_has(&needs->directed, slot))
		check_bc_forwarding(plan, link);
	if (link->qdisc == QDISC_INGRESS && !plan->snapshot->has_tcx &&
	    (fg_iface_set_has(&needs->own, slot) ||
	     (iface->flags & (FG_IFACE_ARP_HELPED | FG_IFACE_HAS_CONTAINERS))))
		plan_warn(
			plan, 0,
			"%s has an ingress qdisc, so floodgate does not see what the router and its containers send there; use a clsact qdisc",
			name);
}

static void check_mtu(struct plan *plan, const struct rule *rule, const struct planned_rule *ifaces)
{
	const struct link *widest = NULL, *narrowest = NULL;

	iface_set_each(slot, &ifaces->from)
		if (!widest || plan->ifaces.at[slot].link->mtu > widest->mtu)
			widest = plan->ifaces.at[slot].link;
	iface_set_each(slot, &ifaces->to)
		if (!narrowest || plan->ifaces.at[slot].link->mtu < narrowest->mtu)
			narrowest = plan->ifaces.at[slot].link;
	if (widest && narrowest && narrowest->mtu < widest->mtu && rule->policy.kind != FG_RELAY &&
	    rule->policy.kind != FG_SHARE)
		plan_warn(
			plan, rule->line,
			"the MTU of %s (%u) is below that of %s (%u), so larger packets do not cross%s",
			narrowest->name, narrowest->mtu, widest->name, widest->mtu,
			rule->policy.kind == FG_FLOOD ? "" : " if they have DF set");
}

static void check_hairpin(struct plan *plan, const struct rule *rule,
			  const struct planned_rule *ifaces)
{
	iface_set_each(slot, &ifaces->to) {
		const char *name = plan->ifaces.at[slot].link->name;

		if (rule_hairpins(rule, name) &&
		    (plan->bpf->ifaces[slot].flags & (FG_IFACE_NO_ETHERNET | FG_IFACE_PEERS)))
			plan_warn(
				plan, rule->line,
				"%s is a tunnel, so nothing that comes from it is directed back to it",
				name);
	}
}

static bool relays_discovery(const struct rule *rule)
{
	vec_each(service, &rule->services)
		if ((*service)->endpoints->ports[0] == FG_MDNS_PORT ||
		    (*service)->endpoints->ports[0] == FG_SSDP_PORT)
			return rule->policy.kind == FG_RELAY && !rule->groups.count;
	return false;
}

static bool joins_two(const struct planned_rule *rule, const struct fg_iface_set *one,
		      const struct fg_iface_set *other)
{
	struct fg_iface_set from, to;

	for (size_t i = 0; i < ARRAY_SIZE(from.word); i++) {
		from.word[i] = rule->from.word[i] & one->word[i];
		to.word[i] = rule->to.word[i] & other->word[i];
	}
	if (!iface_set_size(&from) || !iface_set_size(&to))
		return false;
	iface_set_join(&from, &to);
	return iface_set_size(&from) > 1;
}

static void check_bypass(struct plan *plan, size_t index)
{
	const struct planned_rule *relay = &plan->rules.at[index];
	const struct rule *rules = plan->config->rules.at;

	vec_each(share, &plan->shares) {
		const struct planned_rule *sides = &plan->rules.at[*share];

		if (relays_discovery(&rules[index]) &&
		    (joins_two(relay, &sides->from, &sides->to) ||
		     joins_two(relay, &sides->to, &sides->from)))
			plan_warn(
				plan, rules[*share].line,
				"'%s' carries devices of every kind, so '%s' cannot keep any back; remove the first to filter",
				rule_label(&rules[index]), rule_label(&rules[*share]));
	}
}

static void check_server(struct plan *plan, const struct rule *rule, const struct fg_addr *server)
{
	vec_each(address, &plan->snapshot->addresses) {
		const struct short_text link = snapshot_link_name(plan->snapshot, address->ifindex);

		if (fg_addr_equal(&address->local, server))
			plan_warn(
				plan, rule->line,
				"the server %s is this router, which gets no copy; its programs hear the original",
				addr_text(server).s);
		else if (address_has_broadcast(address, server))
			plan_warn(
				plan, rule->line,
				"%s is no server, but the broadcast address of %s; write 'to %s as subnet'",
				addr_text(server).s, link.s, link.s);
	}
}

static void warn_sysctl(struct plan *plan, const struct link *link, bool harmful, const char *name,
			const char *effect)
{
	if (harmful)
		plan_warn(plan, 0, "the %s sysctl on %s %s", name, link->name, effect);
}

/* The kernel combines each interface's value with that of `all`, each in its own way. */
static void check_arp_sysctls(struct plan *plan, const struct link *link, uint32_t flags)
{
	const struct ipv4_conf *own = &link->conf, *all = &plan->snapshot->all;
	const unsigned int ignore = MAX(own->arp_ignore, all->arp_ignore);
	const bool router = flags & FG_IFACE_ARP_ROUTER, host = flags & FG_IFACE_ARP_HOST;
	const bool accepts = link_accepts_redirects(plan->snapshot, link);
	const bool shared = link_is_shared(plan->snapshot, link);

	if (!(flags & (FG_IFACE_ARP_ROUTER | FG_IFACE_ARP_HELPED)))
		return;
	if (flags & FG_IFACE_NO_ETHERNET)
		plan_warn(plan, 0, "%s has no ARP, so the arp statements do nothing there",
			  link->name);
	warn_sysctl(plan, link, ignore == 2 || ignore == 8, "arp_ignore",
		    "leaves requests from other networks unanswered; set it to 0 or 1");
	warn_sysctl(plan, link, own->proxy_arp_pvlan || all->proxy_arp_pvlan, "proxy_arp_pvlan",
		    "makes the link's traffic go through this node; turn it off");
	warn_sysctl(plan, link, router && !own->forwarding, "forwarding",
		    "is off, so requests find no route and are not directed; turn it on");
	warn_sysctl(plan, link, router && !own->send_redirects && !all->send_redirects,
		    "send_redirects", "is off, so hosts learn no helpers from this router");
	warn_sysctl(plan, link, host && !accepts, "accept_redirects",
		    "is off, so Redirects change no route; turn it on, for 'all' too");
	warn_sysctl(plan, link, (host || router) && !shared, "shared_media",
		    "is off, so Redirects cannot name a foreign next hop; turn it on");
}

static void check_helpers(struct plan *plan)
{
	vec_each(helper, &plan->helpers) {
		if (!snapshot_resolved(plan->snapshot, helper->ifindex, helper->addr))
			plan_warn(plan, 0,
				  "the helper %s on %s is unresolved: it has not replied to ARP",
				  v4_text(helper->addr).s,
				  snapshot_link_name(plan->snapshot, helper->ifindex).s);
	}
}

static void check_publishing(struct plan *plan, const struct role *role)
{
	const struct fg_iface_set ifaces = ifaces_named(plan, &role->interfaces);

	iface_set_each(slot, &ifaces) {
		const char *name = plan->ifaces.at[slot].link->name;

		if (!(plan->bpf->ifaces[slot].flags & FG_IFACE_ARP_ROUTER))
			plan_warn(
				plan, role->line,
				"'arp publish' works only together with 'arp router'; add 'arp router on %s'",
				name);
	}
}

void plan_warnings(struct plan *plan)
{
	const struct link *loopback = snapshot_link(plan->snapshot, FG_LOOPBACK_IFINDEX);
	struct needs needs = {};

	for (size_t i = 0; i < plan->rules.count; i++) {
		gather_needs(&plan->config->rules.at[i], &plan->rules.at[i], &needs);
		check_mtu(plan, &plan->config->rules.at[i], &plan->rules.at[i]);
		check_hairpin(plan, &plan->config->rules.at[i], &plan->rules.at[i]);
		check_bypass(plan, i);
		vec_each(server, &plan->config->rules.at[i].servers)
			check_server(plan, &plan->config->rules.at[i], &server->addr);
	}
	for (size_t slot = 0; slot < plan->ifaces.count; slot++) {
		check_link(plan, slot);
		check_needs(plan, &needs, slot);
		check_arp_sysctls(plan, plan->ifaces.at[slot].link, plan->bpf->ifaces[slot].flags);
	}
	if (loopback && plan->rules.count)
		check_tc_order(plan, loopback, AT_INGRESS);
	if (loopback && plan->finishes_on_loopback)
		check_tc_order(plan, loopback, AT_EGRESS);
	check_helpers(plan);
	vec_each(role, &plan->config->roles)
		if (role->kind == ROLE_ARP_PUBLISH)
			check_publishing(plan, role);
}
