// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/hooks.h"

#include "plan/drivers.h"

static bool xdp_is_forced(const struct plan *plan)
{
	return plan->config->settings.hook == HOOK_XDP;
}

/* Returns why a link cannot have an XDP program of ours, or NULL. */
static const char *why_no_program(const struct plan *plan, const struct link *link)
{
	if (plan->config->settings.hook == HOOK_TC)
		return "set hook tc";
	if (link->has_uppers)
		return "it is the parent of a VLAN, macvlan or ipvlan";
	if (link->xdp == XDP_FOREIGN)
		return "it has an XDP program from other software";
	if (!link_is_ethernet(link))
		return "it has no Ethernet header";
	if (!strcmp(link->kind, "bond"))
		return "it is a bond, and XDP would see only its members";
	if (xdp_is_forced(plan))
		return NULL;
	if (!plan->snapshot->knows_xdp_features)
		return "this kernel does not report which drivers support XDP; see 'set hook xdp'";
	if (!link->xdp_receives)
		return "its driver has no native XDP";
	if (link_outgrows_xdp(link))
		return "its MTU is too large for its driver's XDP";
	return NULL;
}

static bool may_have_program(const struct plan *plan, const struct link *link)
{
	return !why_no_program(plan, link) && (xdp_is_forced(plan) || !link_xdp_cost(link));
}

enum egress_obstacle {
	NO_OBSTACLE,
	NO_TRANSMIT,
	NO_PROGRAM,
	TOO_FEW_QUEUES,
	SHAPED,
};

/* `transmits` is what the kernel says of the link, or is expected to say. */
static enum egress_obstacle egress_obstacle(const struct plan *plan, const struct iface *iface,
					    bool transmits, bool has_our_program)
{
	const struct link *link = iface->link;
	const unsigned int traits = driver_traits(link);

	if (plan->bpf->ifaces[iface - plan->ifaces.at].flags &
	    (FG_IFACE_PEERS | FG_IFACE_NO_ETHERNET | FG_IFACE_HAS_CONTAINERS))
		return NO_TRANSMIT;
	if (!plan->snapshot->knows_xdp_features)
		return has_our_program ? NO_OBSTACLE : NO_PROGRAM;
	if (!transmits || link->parent)
		return NO_TRANSMIT;
	if (!has_our_program && !(link->xdp == XDP_FOREIGN && link->xdp_id) &&
	    !(traits & DRIVER_NEEDS_NO_PROGRAM))
		return NO_PROGRAM;
	if (link->queues < plan->snapshot->cpus && !(traits & DRIVER_SHARES_QUEUES) &&
	    !xdp_is_forced(plan))
		return TOO_FEW_QUEUES;
	return link->is_shaped && !xdp_is_forced(plan) ? SHAPED : NO_OBSTACLE;
}

static enum egress_obstacle obstacle_at_best(const struct plan *plan, const struct iface *iface)
{
	return egress_obstacle(plan, iface, link_would_transmit_xdp(iface->link),
			       may_have_program(plan, iface->link));
}

static bool keeps_program(const struct plan *plan, const struct link *link)
{
	const uint32_t slot = plan_slot(plan, link->ifindex);

	return link->xdp == XDP_OURS && slot != FG_NO_SLOT && plan->ifaces.at[slot].wants_xdp;
}

/* A veth may owe its transmit to a program on its peer. */
static bool peer_loses_program(const struct plan *plan, const struct link *link)
{
	const struct link *peer =
		link->peer.netns_id < 0 ? snapshot_link(plan->snapshot, link->peer.ifindex) : NULL;

	return peer && peer->xdp == XDP_OURS && !keeps_program(plan, peer);
}

static enum egress_obstacle obstacle_now(const struct plan *plan, const struct iface *iface)
{
	return egress_obstacle(plan, iface,
			       iface->link->xdp_transmits && !peer_loses_program(plan, iface->link),
			       keeps_program(plan, iface->link));
}

static char *why_slow(const struct plan *plan, const struct iface *egress)
{
	const struct link *link = egress->link;
	const enum egress_obstacle obstacle = obstacle_at_best(plan, egress);

	if (link_has_containers(link))
		return text_format("XDP cannot send to the containers on %s", link->name);
	if (obstacle == NO_PROGRAM)
		return text_format("XDP cannot send to %s, which has no XDP program", link->name);
	if (obstacle == TOO_FEW_QUEUES)
		return text_format(
			"XDP cannot safely send to %s, which has fewer queues (%u) than there are CPUs (%u)",
			link->name, link->queues, plan->snapshot->cpus);
	if (obstacle == SHAPED)
		return text_format("copies from XDP would bypass the qdisc that shapes %s",
				   link->name);
	if (link_is_veth(link) && !link->xdp_transmits)
		return text_format("XDP cannot send to %s, whose veth peer has GRO off",
				   link->name);
	return text_format("XDP cannot send to %s", link->name);
}

/*
 * XDP_TX is a basic ability, but on some kernels, such as Debian's 6.18 and 7.3, a veth wakes only
 * a peer that has an XDP program. With GRO alone, which is enough for a redirect, the frame waits.
 */
static bool loses_xdp_tx(const struct plan *plan, const struct iface *iface,
			 const struct fg_iface_set *fast)
{
	return link_is_veth(iface->link) &&
	       !(fg_iface_set_has(fast, iface - plan->ifaces.at) && iface->link->peer.has_xdp);
}

/*
 * What XDP can do with the packets that arrive on one interface. `fast`, here and below, is the set
 * of egresses that can transmit XDP frames, and a slow egress is one that needs tc.
 */
struct xdp_ability {
	bool forwards;
	struct fg_iface_set egresses; /* to which it sends */
	const char *obstacle;	      /* the first thing that sends a packet to tc, */
	const struct iface *slow;     /* unless that is an egress */
};

static bool has_obstacle(const struct xdp_ability *ability)
{
	return ability->obstacle || ability->slow;
}

static void add_obstacle(struct xdp_ability *ability, const char *obstacle,
			 const struct iface *slow)
{
	if (has_obstacle(ability))
		return;
	ability->obstacle = obstacle;
	ability->slow = slow;
}

static const char *why_rule_needs_tc(const struct rule *rule, enum fg_local local,
				     const struct fg_iface *ingress)
{
	bool has_group = false;

	vec_each(group, &rule->groups)
		has_group |= fg_addr_is_multicast(&group->addr);
	if (rule->policy.kind == FG_SHARE)
		return "'share' needs tc";
	if (rule->policy.masquerade || (ingress->flags & FG_IFACE_PEERS))
		return "'masquerade' and 'peers' need tc";
	if (rule->servers.count)
		return "a copy for a server needs tc";
	if (rule->local == FG_LOCAL_ALWAYS)
		return "'local always' needs tc";
	if (local == FG_LOCAL_ALWAYS)
		return "the kernel's multicast routing needs the packets too";
	if (rule->policy.kind == FG_FLOOD && !has_group)
		return "a flood to 255.255.255.255 is never retransmitted";
	return NULL;
}

static void assess_rule(const struct plan *plan, uint32_t slot, size_t index,
			const struct fg_iface_set *fast, struct xdp_ability *ability)
{
	const struct rule *rule = &plan->config->rules.at[index];
	const char *obstacle =
		why_rule_needs_tc(rule, plan->rules.at[index].local, &plan->bpf->ifaces[slot]);
	struct fg_iface_set to = plan->rules.at[index].to, by_xdp, by_tc;

	if (obstacle) {
		add_obstacle(ability, obstacle, NULL);
		return;
	}
	if (rule_hairpins(rule, plan->ifaces.at[slot].link->name))
		add_obstacle(ability, "a directed broadcast back to its own link needs tc", NULL);
	if (!rule->policy.hairpin)
		to.word[slot / 64] &= ~(1ULL << slot % 64);
	for (size_t i = 0; i < ARRAY_SIZE(to.word); i++) {
		by_xdp.word[i] = to.word[i] & fast->word[i];
		by_tc.word[i] = to.word[i] & ~fast->word[i];
	}

	const uint32_t slow = iface_set_next(&by_tc, 0);

	if (slow < FG_MAX_IFACES)
		add_obstacle(ability, NULL, &plan->ifaces.at[slow]);
	/* One slow egress takes all of a packet's copies to tc, if it is to get one. */
	if (iface_set_next(&by_xdp, 0) == FG_MAX_IFACES ||
	    (slow < FG_MAX_IFACES && rule->policy.kind != FG_DIRECTED &&
	     rule->policy.kind != FG_MULTICAST))
		return;
	ability->forwards = true;
	iface_set_join(&ability->egresses, &by_xdp);
}

static struct xdp_ability xdp_ability_of(const struct plan *plan, const struct iface *iface,
					 const struct fg_iface_set *fast)
{
	const uint32_t slot = iface - plan->ifaces.at;
	struct xdp_ability ability = {};

	if (driver_traits(iface->link) & DRIVER_HIDES_INGRESS)
		return (struct xdp_ability){
			.obstacle =
				"its driver does not tell XDP on which interface a frame arrived"
		};
	if (why_tags_stay_hidden(iface->link))
		return (struct xdp_ability){ .obstacle = why_tags_stay_hidden(iface->link) };
	for (size_t i = 0; i < plan->rules.count; i++)
		if (fg_iface_set_has(&plan->rules.at[i].ingresses, slot))
			assess_rule(plan, slot, i, fast, &ability);
	if (!(plan->bpf->ifaces[slot].flags & FG_IFACE_ARP_ROUTER))
		return ability;
	if (!loses_xdp_tx(plan, iface, fast))
		ability.forwards = true;
	else if (iface->link->peer.has_xdp)
		add_obstacle(&ability, NULL, iface);
	else
		add_obstacle(&ability,
			     "'arp router' needs tc here, because its veth peer has no XDP program",
			     NULL);
	return ability;
}

static void choose_programs(struct plan *plan, const struct fg_iface_set *fast)
{
	struct fg_iface_set egresses = {};

	vec_each(iface, &plan->ifaces) {
		if (!may_have_program(plan, iface->link))
			continue;

		const struct xdp_ability ability = xdp_ability_of(plan, iface, fast);

		iface->wants_xdp = ability.forwards || xdp_is_forced(plan);
		iface_set_join(&egresses, &ability.egresses);
	}
	iface_set_each(slot, &egresses) {
		struct iface *iface = &plan->ifaces.at[slot];

		iface->wants_xdp |= may_have_program(plan, iface->link) &&
				    !(driver_traits(iface->link) & DRIVER_NEEDS_NO_PROGRAM);
	}
}

/* Otherwise a VPN that comes and goes would reset the NICs of its rules each time. */
static void keep_idle_programs(struct plan *plan)
{
	vec_each(iface, &plan->ifaces) {
		const struct link *link = iface->link;

		iface->has_idle_xdp = !iface->wants_xdp && plan->snapshot->rules_in_force &&
				      link->xdp == XDP_OURS && !link->kind[0] &&
				      may_have_program(plan, link);
		iface->wants_xdp |= iface->has_idle_xdp;
	}
}

static char *obstacle_text(const struct plan *plan, const struct xdp_ability *ability)
{
	if (ability->slow)
		return why_slow(plan, ability->slow);
	return text_copy(ability->obstacle
				 ?: "no rule forwards from it to another interface that exists");
}

static char *why_tc_alone(const struct plan *plan, const struct iface *iface,
			  const struct fg_iface_set *fast_at_best)
{
	const char *why_not = why_no_program(plan, iface->link);

	if (why_not)
		return text_copy(why_not);
	if (iface->wants_xdp)
		return text_copy("its driver refused XDP, or the program was removed");

	const struct xdp_ability ability = xdp_ability_of(plan, iface, fast_at_best);
	const bool is_only_obstacle =
		ability.forwards ||
		(ability.slow && obstacle_at_best(plan, ability.slow) == NO_PROGRAM);

	if (link_xdp_cost(iface->link) && is_only_obstacle)
		return text_format("%s, which would slow other traffic; see 'set hook xdp'",
				   link_xdp_cost(iface->link));
	return obstacle_text(plan, &ability);
}

static void describe_xdp_iface(const struct plan *plan, struct iface *iface,
			       const struct fg_iface_set *fast)
{
	struct xdp_ability ability = xdp_ability_of(plan, iface, fast);

	if (ability.forwards && link_hides_tags(iface->link))
		ability = (struct xdp_ability){ .obstacle = "an offload hides VLAN tags from XDP" };

	AUTO_FREE char *obstacle = obstacle_text(plan, &ability);

	if (ability.forwards || !has_obstacle(&ability))
		iface->hook = FG_HOOK_XDP;
	if (!has_obstacle(&ability))
		iface->why = text_copy("native XDP");
	else if (ability.forwards)
		iface->why = text_format("native XDP; some packets need tc: %s", obstacle);
	else if (iface->has_idle_xdp)
		iface->why = text_format(
			"%s; its XDP program stays, since removing it may reset the NIC", obstacle);
	else if (iface->is_xdp_egress && !xdp_is_forced(plan))
		iface->why = text_format(
			"%s; it has an XDP program only so that XDP can send to it", obstacle);
	else
		iface->why = text_format("%s; its XDP program forwards nothing", obstacle);
}

static bool uses_xdp(const struct plan *plan)
{
	vec_each(iface, &plan->ifaces)
		if (iface->wants_xdp)
			return true;
	vec_each(link, &plan->snapshot->links)
		if (link->xdp == XDP_OURS)
			return true;
	return false;
}

void plan_hooks(struct plan *plan)
{
	struct fg_iface_set fast_at_best = {}, fast = {};

	vec_each(iface, &plan->ifaces)
		if (!obstacle_at_best(plan, iface))
			fg_iface_set_add(&fast_at_best, iface - plan->ifaces.at);
	choose_programs(plan, &fast_at_best);
	keep_idle_programs(plan);
	plan->uses_xdp = uses_xdp(plan);
	vec_each(iface, &plan->ifaces) {
		iface->is_xdp_egress = !obstacle_now(plan, iface);
		if (iface->is_xdp_egress)
			fg_iface_set_add(&fast, iface - plan->ifaces.at);
	}
	vec_each(iface, &plan->ifaces) {
		struct fg_iface *entry = &plan->bpf->ifaces[iface - plan->ifaces.at];

		if (loses_xdp_tx(plan, iface, &fast))
			entry->flags |= FG_IFACE_NO_XDP_TX;
		/* A program that is to go may lose sight of the tags first. */
		if (iface->link->has_uppers || link_hides_tags(iface->link) ||
		    (iface->link->xdp == XDP_OURS && !iface->wants_xdp))
			entry->flags |= FG_IFACE_LEFT_TO_TC;
		iface->hook = FG_HOOK_TC;
		if (keeps_program(plan, iface->link))
			describe_xdp_iface(plan, iface, &fast);
		else
			iface->why = why_tc_alone(plan, iface, &fast_at_best);
	}
}
