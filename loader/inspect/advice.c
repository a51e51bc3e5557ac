// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/advice.h"

#include "inspect/names.h"
#include "plan/shares.h"

void list_checks(const struct decision *decision, check_list *checks)
{
	const struct rule *rule = decision->rule;
	const enum fg_outcome outcome = decision->outcome;

	if (!rule || (outcome_is_about_a_copy(outcome) && outcome != FG_SEND_FAILED) ||
	    outcome == FG_RECORD_EVICTED || outcome == FG_FILTERED)
		return;

	const struct {
		const char *name;
		bool on, failed;
	} steps[] = {
		{ "header", true, false },
		{ "source", true, outcome == FG_MARTIAN || outcome == FG_LINK_ONLY },
		{ rule->policy.kind == FG_MULTICAST ? "members" : NULL, true,
		  outcome == FG_NOT_JOINED || outcome == FG_ALREADY_SERVED },
		{ "rpf", rule->policy.rpf != FG_RPF_OFF, outcome == FG_RPF_FAILED },
		{ "duplicate", rule->policy.dedup != FG_DEDUP_OFF,
		  outcome == FG_DUPLICATE || outcome == FG_TABLE_FULL ||
			  outcome == FG_SUSPECTED_ECHO },
		{ "ttl", rule->policy.ttl_mode == FG_TTL_DECREMENT, outcome == FG_TTL_EXPIRED },
		{ "egress", true, outcome == FG_NO_EGRESS || outcome == FG_NOT_RETRANSMITTED },
		{ "limit", rule->limit.rate, outcome == FG_RATE_LIMITED },
	};

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		if (!steps[i].name)
			continue;
		vec_push(checks, (struct check){ steps[i].name, steps[i].failed ? CHECK_FAILED
								: steps[i].on	? CHECK_PASSED
										: CHECK_OFF });
		if (steps[i].failed)
			return;
	}
}

static char *advise_rpf(const struct packet_context *context, const struct decision *decision)
{
	const struct short_text source = addr_text(&context->packet.source);
	const struct link *ingress = context->ingress;

	if (!link_is_up(ingress))
		return text_format("%s is down, so it has no routes; bring it up", ingress->name);
	if (decision->rule && decision->rule->policy.rpf == FG_RPF_SUBNETS)
		return text_format(
			"%s is on a subnet of %s; if it really sends on %s, add 'rpf off'",
			source.s,
			decision->detail
				? snapshot_link_name(context->plan->snapshot, decision->detail).s
				: "another interface",
			ingress->name);
	if (decision->detail)
		return text_format(
			"the route to %s leaves by %s, not %s; add a route, or 'rpf off'", source.s,
			snapshot_link_name(context->plan->snapshot, decision->detail).s,
			ingress->name);
	if (!(context->packet.type == ETH_P_IP ? ingress->conf.forwarding : ingress->forwarding6))
		return text_format(
			"%s is on no attached subnet, and forwarding is off on %s, so routes do not count; turn it on, or use 'rpf off'",
			source.s, ingress->name);
	return text_format("there is no route to %s; add a route, or 'rpf off'", source.s);
}

static char *advise_arp(const struct packet_context *context, const struct decision *decision)
{
	const struct short_text target = addr_text(&context->packet.dest);
	const char *ingress = context->ingress->name;

	switch (decision->outcome) {
	case FG_ARP_NO_ROUTE:
		if (!context->ingress->conf.forwarding)
			return text_format("forwarding is off on %s; turn it on", ingress);
		return text_format(
			"add a route to %s on %s, or an 'arp helper' for it, whose route appears once it is attached",
			target.s, ingress);
	case FG_ARP_BEHIND_ROUTER:
	case FG_ARP_OTHER_INTERFACE:
		return text_format(
			"only targets on %s itself are directed; if %s is there, add an 'arp helper' or an on-link route",
			ingress, target.s);
	case FG_ARP_HELPER_UNRESOLVED:
		return text_copy("the helper has to answer ordinary ARP; see 'floodgate arp'");
	case FG_ARP_NOT_PUBLISHED:
		return text_format("add it with 'ip neigh add %s lladdr MAC dev %s nud permanent'",
				   target.s, ingress);
	case FG_ARP_SAME_ADDRESS:
		return text_copy(
			"name another router as the helper, or another address in 'arp request'");
	case FG_ARP_TOO_SOON:
	case FG_ARP_TOO_MANY:
		return text_copy(
			"look for a loop of helpers, or change 'set arp-interval' and 'set arp-limit'");
	default:
		return NULL;
	}
}

static bool names_type_of(const struct rule *rule, const char *words)
{
	vec_each(type, &rule->types)
		if (strcasestr(words, *type))
			return !rule->shares_all;
	return rule->shares_all && *words;
}

/* A rule for the kind that was left out, whose `source` has kept it from the message. */
static const struct rule *rule_that_passes_over(const struct packet_context *context,
						const struct decision *decision)
{
	vec_each(rule, &context->plan->config->rules)
		if (rule->policy.kind == FG_SHARE &&
		    names_match(&rule->from, context->ingress->name) &&
		    names_type_of(rule, decision->left_out) && rule->sources.count &&
		    longest_holding(&rule->sources, &context->packet.source) < 0)
			return rule;
	return NULL;
}

static char *advise_sharing(const struct packet_context *context, const struct decision *decision)
{
	const char *ingress = context->ingress->name;
	const enum fg_outcome outcome = decision->outcome;
	const struct rule *passed_over = rule_that_passes_over(context, decision);

	if (context->packet.is_blank && (outcome == FG_OTHER_KIND || outcome == FG_BAD_MESSAGE ||
					 outcome == FG_WRONG_DIRECTION))
		return text_copy(
			"'share' goes by what a packet says; give --ask KIND, --announce KIND or --pcap");
	switch (outcome) {
	case FG_OTHER_KIND:
		if (passed_over)
			return text_format(
				"'%s' has this kind, but its 'source' leaves this sender out",
				rule_label(passed_over));
		return *decision->left_out ? text_copy("to share it, add its type to the rule")
					   : NULL;
	case FG_WRONG_DIRECTION:
		if (names_match(&decision->rule->from, ingress) &&
		    names_match(rule_egress(decision->rule), ingress))
			return text_copy("'source' leaves this sender out");
		return text_format(
			"devices are after 'from' and askers after 'to'; if %s has both, use 'between'",
			ingress);
	case FG_NOT_CHOSEN:
		if (strstr(decision->left_out, "Example."))
			return text_copy(
				"--announce makes up a device, which 'device' or 'except' leaves out; for a real one, see 'floodgate devices'");
		return text_copy(
			"'device' or 'except' leaves it out; 'floodgate devices' has the names and MAC addresses");
	case FG_UNKNOWN_HOST:
		return text_copy(
			"a host's addresses cross once a shared SRV record has named it, or under 'all' or 'host'");
	case FG_LINK_LOCAL:
		return text_format("give the devices on %s routable addresses", ingress);
	case FG_NAME_IN_USE:
		return text_copy("if they are two devices, give one of them another name");
	case FG_TTL_EXPIRED:
		return text_copy("four routers have shared it already; look for a loop");
	case FG_DUPLICATE:
		return text_copy(
			"the router has seen it before, or sent it itself; its own services are not shared");
	default:
		return NULL;
	}
}

static char *advise_copy(const struct packet_context *context, const struct decision *decision)
{
	const struct link *egress = snapshot_link(context->plan->snapshot, decision->detail);
	const char *egress_name = egress ? egress->name : "the egress";

	switch (decision->outcome) {
	case FG_TOO_BIG:
		return text_format("the MTU of %s is %u; raise it, or send smaller packets",
				   egress_name, egress ? egress->mtu : 0);
	case FG_FRAGMENTED:
		return text_format("the MTU of %s is %u; the receivers put the fragments together",
				   egress_name, egress ? egress->mtu : 0);
	case FG_NO_ROUTE:
		return text_format("add a route to %s, and see that forwarding is on for %s",
				   fg_addr_is_unspecified(&decision->dest)
					   ? "each server"
					   : addr_text(&decision->dest).s,
				   context->ingress->name);
	case FG_SEND_FAILED:
		if (plan_iface_flags(context->plan, decision->detail) & FG_IFACE_PEERS)
			return text_format(
				"only UDP goes to peers, and each has to be known to %s and have connected; list only those, or use 'peers %s auto'",
				egress_name, egress_name);
		return text_format("see why %s drops packets, in 'tc -s qdisc' and 'ip -s link'%s",
				   egress_name,
				   decision->rule && decision->rule->servers.count
					   ? "; only UDP goes to servers"
					   : "");
	case FG_EGRESS_DOWN:
		return text_format("bring %s up", egress_name);
	case FG_CANNOT_MASQUERADE:
		return text_format("give %s an address", egress_name);
	default:
		return NULL;
	}
}

/* The advice that depends on nothing but the outcome. */
static const char *const remedies[FG_OUTCOME_COUNT] = {
	[FG_RATE_LIMITED] =
		"if it should send so much, raise the rule's 'limit'; if not, keep it out with 'except'",
	[FG_STRAY_FRAGMENT] = "see what drops its first fragments, or have it send smaller packets",
	[FG_TABLE_FULL] = "raise 'set records', or give the rules a 'limit'",
	[FG_NOT_UNIQUE] = "have the program send smaller packets, or fewer that are alike",
	[FG_DAEMON_UNAVAILABLE] =
		"see that 'floodgate run' is running; if it is, lower the rule's 'limit'",
	[FG_CRASHED_CHILD] =
		"that is a fault in floodgate, so report it with a capture of the packet",
	[FG_MESSAGE_TOO_LONG] =
		"have the sender announce less at a time, or carry its messages with 'relay'",
	[FG_TOO_MANY_NAMES] = "see why it announces so many names, or keep it out with 'except'",
	[FG_TOO_MANY_ASKERS] = "see why it asks so often, or lower the rule's 'limit'",
	[FG_HELLO_TOO_LONG] = "that node has too many neighbours or addresses; split the mesh",
	[FG_ADDRESS_IN_USE] = "give each node an address of its own",
	[FG_TOO_MANY_NEIGHBOURS] = "split the mesh, or use 'set retransmit on' here",
	[FG_TOO_MANY_HELLOS] =
		"raise 'set hello-interval' on the neighbours, or find the sender with tcpdump",
	[FG_NOT_JOINED] =
		"start the player; if it is running, see whether 'floodgate groups' has its join",
	[FG_ALREADY_SERVED] =
		"change nothing; this router takes over within half a second if that copy stops",
	[FG_BAD_IGMP] = "find the sender with 'tcpdump -v igmp or ip6 proto 0'",
	[FG_TOO_MANY_REPORTS] = "see why it joins and leaves so often",
	[FG_TOO_MANY_GROUPS] = "see in 'floodgate groups' why it joins so many groups or sources",
	[FG_CANNOT_READDRESS] =
		"have the sender use 255.255.255.255, and leave out 'as' and 'leaf'",
};

char *advise(const struct packet_context *context, const struct decision *decision)
{
	if (decision->rule && decision->rule->policy.kind == FG_SHARE) {
		char *advice = advise_sharing(context, decision);

		if (advice)
			return advice;
	}
	switch (decision->outcome) {
	case FG_RPF_FAILED:
		return advise_rpf(context, decision);
	case FG_TTL_EXPIRED:
		return text_format("it came with TTL %u; have the sender raise it, or use %s",
				   context->packet.ttl,
				   decision->rule && decision->rule->policy.hairpin
					   ? "'ttl N' on the sending node"
					   : "'ttl keep'");
	case FG_DUPLICATE:
		if (decision->rule && decision->rule->policy.kind == FG_RELAY &&
		    !decision->rule->own &&
		    snapshot_has_address(context->plan->snapshot, &context->packet.source))
			return text_copy(
				"the router sent it itself; to relay what its programs send, add 'own'");
		return text_copy(
			"the router sent it itself, or has seen it before; change nothing unless there is a loop");
	case FG_SUSPECTED_ECHO:
		return text_copy(
			"if its sender is a relay, 'floodgate status' names it; a host is let through again when it goes on sending");
	case FG_BAD_HEADER:
		return text_copy(
			"a capture made on the sender may lack checksums; if so, capture on this node");
	case FG_LINK_ONLY:
		return text_copy(
			"only 'relay' forwards from such a source, and not to servers; no rule forwards IGMP, MLD or neighbour discovery");
	case FG_NO_EGRESS:
		return text_copy(
			"see 'floodgate status' for interfaces that do not exist yet, and list the peers of a tunnel");
	case FG_NOT_RETRANSMITTED:
		return text_copy(
			"255.255.255.255 is never retransmitted; for a group, 'floodgate mesh' says why this node does not relay, and 'floodgate set retransmit on' makes it");
	default:
		if (decision->outcome < FG_OUTCOME_COUNT && remedies[decision->outcome])
			return text_copy(remedies[decision->outcome]);
		return advise_copy(context, decision) ?: advise_arp(context, decision);
	}
}
