// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* For a packet that no rule matched: the rule that differs from it least, and in what. */
#include "inspect/advice.h"

#include "config/defaults.h"
#include "config/print.h"
#include "config/services.h"

/* The lower the value, the likelier it is that the rule was meant for the packet. */
enum difference {
	OTHER_SOURCE = 1 << 0,
	OTHER_INGRESS = 1 << 1,
	OTHER_DEST = 1 << 2,
	OTHER_PORT = 1 << 3,
};

static bool is_broadcast_of(const struct packet_context *context, const struct fg_iface_set *ifaces)
{
	vec_each(address, &context->plan->snapshot->addresses) {
		const uint32_t ifindex = plan_iface_ifindex(context->plan, address->ifindex);
		const uint32_t slot = plan_slot(context->plan, ifindex);

		if (address_has_broadcast(address, &context->packet.dest) &&
		    (ifaces ? slot != FG_NO_SLOT && ifindex != context->ingress->ifindex &&
				      fg_iface_set_has(ifaces, slot)
			    : ifindex == context->ingress->ifindex))
			return true;
	}
	return false;
}

static bool group_matches(const struct packet_context *context, const struct prefix *group)
{
	const struct fg_addr *dest = &context->packet.dest;

	if (may_be_broadcast(&group->addr))
		return prefix_has(group, dest);
	if (!fg_addr_is_multicast(&group->addr))
		return prefix_has(group, dest) || is_broadcast_of(context, NULL);
	return prefix_has(group, dest) && (group->bits == 128 || !fg_group_is_link_local(dest));
}

static bool matches_dest(const struct packet_context *context, const struct rule *rule,
			 struct prefix usual)
{
	const struct fg_addr all_subnets = fg_addr_v4(prefix_all_ones(&rule->network));

	if (rule->policy.kind == FG_SUBNETS)
		return fg_addr_equal(&all_subnets, &context->packet.dest);
	if (rule_hairpins(rule, context->ingress->name) && is_broadcast_of(context, NULL))
		return true;
	if (rule->policy.kind == FG_DIRECTED)
		return is_broadcast_of(
			context,
			&context->plan->rules.at[rule - context->plan->config->rules.at].to);
	if (rule->unicast && snapshot_has_address(context->plan->snapshot, &context->packet.dest))
		return rule_carries(rule, !fg_addr_is_v4(&context->packet.dest));
	vec_each(group, &rule->groups)
		if (rule->policy.kind == FG_MULTICAST
			    ? multicast_item_has(group, &context->packet.dest)
			    : group_matches(context, group))
			return true;
	return !rule->groups.count && group_matches(context, &usual);
}

static unsigned int traffic_difference(const struct packet_context *context,
				       const struct rule *rule)
{
	const uint16_t port = context->packet.dest_port;
	unsigned int least = OTHER_DEST | OTHER_PORT;
	bool listed = !rule->ports.count;

	vec_each(service, &rule->services) {
		for (const struct endpoint *end = (*service)->endpoints; end->ports[0]; end++) {
			const unsigned int difference =
				(matches_dest(context, rule, endpoint_group(end)) ? 0
										  : OTHER_DEST) |
				(port && (end->ports[0] == port || end->ports[1] == port)
					 ? 0
					 : OTHER_PORT);

			least = difference < least ? difference : least;
		}
	}
	vec_each(range, &rule->ports)
		listed |= port >= range->first && port <= range->last;
	if (rule->services.count)
		return least;
	return (matches_dest(context, rule, prefix_v4(FG_ALL_ONES, 32)) ? 0 : OTHER_DEST) |
	       (listed ? 0 : OTHER_PORT);
}

static unsigned int share_difference(const struct packet_context *context, const struct rule *rule)
{
	const struct summary *packet = &context->packet;
	const struct service *service = service_for(&packet->dest, packet->dest_port);
	const char *ingress = context->ingress->name;

	if (!fg_is_discovery_port(packet->dest_port) || !rule_shares_port(rule, packet->dest_port))
		return OTHER_PORT | OTHER_DEST;
	if (!service || !fg_addr_is_multicast(&packet->dest))
		return OTHER_DEST;
	if (!names_match(&rule->from, ingress) && !names_match(&rule->to, ingress))
		return OTHER_INGRESS;
	return rule->sources.count ? OTHER_SOURCE : 0;
}

static unsigned int difference_of(const struct packet_context *context, const struct rule *rule)
{
	const int allowed = longest_holding(&rule->sources, &context->packet.source);
	const int excepted = longest_holding(&rule->exceptions, &context->packet.source);
	const bool source_fits = rule->sources.count ? allowed > excepted : excepted < 0;

	if (rule->policy.kind == FG_SHARE)
		return share_difference(context, rule);
	return traffic_difference(context, rule) | (source_fits ? 0 : OTHER_SOURCE) |
	       (names_match(&rule->from, context->ingress->name) ? 0 : OTHER_INGRESS);
}

static bool is_foreign_broadcast(const struct packet_context *context)
{
	return context->packet.link_broadcast && may_be_broadcast(&context->packet.dest) &&
	       !plan_link_has_broadcast(context->plan, context->ingress->ifindex,
					&context->packet.dest);
}

/* If a rule was meant for the packet, the new one takes its path. */
static void propose_listing(FILE *out, const struct packet_context *context,
			    const struct rule *nearest)
{
	const struct summary *packet = &context->packet;
	port_list ports = { &(struct port_range){ packet->dest_port, packet->dest_port }, 1, 1 };
	char *ingress = (char *)context->ingress->name, *other = (char *)"OTHER";
	struct rule rule = { .ports = ports,
			     .groups = { &(struct prefix){ packet->dest, 128 }, 1, 1 },
			     .path = PATH_FROM_TO,
			     .from = { &ingress, 1, 1 },
			     .to = { &other, 1, 1 },
			     .policy = default_policy(FG_RELAY),
			     .local = FG_LOCAL_AUTO };

	if (nearest->path != PATH_ON && names_match(&nearest->from, ingress)) {
		rule.path = nearest->path;
		rule.from = nearest->from;
		rule.to = nearest->to;
		rule.servers = nearest->servers;
	}
	rule.policy.rpf = FG_RPF_OFF;

	AUTO_FREE char *text = rule_text(&rule);

	fprintf(out, "; no subnet of %s has that broadcast address, so add the rule '%s'", ingress,
		text);
}

static char *describe(const struct packet_context *context, const struct rule *rule,
		      unsigned int difference)
{
	const struct summary *packet = &context->packet;
	const struct service *service = service_for(&packet->dest, packet->dest_port);
	const char *joint = "it does not match ";
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);
	AUTO_FREE char *port = packet->has_ports ? text_format("udp %u", packet->dest_port)
						 : text_format("protocol %u", packet->protocol);
	const struct short_text dest = addr_text(&packet->dest),
				source = addr_text(&packet->source);
	const char *const parts[][2] = { { "the source ", source.s },
					 { "packets from ", context->ingress->name },
					 { "the destination ", dest.s },
					 { "", port } };

	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		if (difference & 1U << i) {
			fprintf(out, "%s%s%s", joint, parts[i][0], parts[i][1]);
			joint = ", nor ";
		}
	}
	if (difference == OTHER_SOURCE && rule->policy.kind == FG_SHARE && !rule->sources.count &&
	    longest_holding(&rule->exceptions, &packet->source) < 0)
		fputs("; 'except' admits only the families that it lists, and no link-local IPv6 source",
		      out);
	if (!difference && snapshot_has_address(context->plan->snapshot, &packet->source))
		fputs("it would match, but the router itself sends it; add 'own'", out);
	else if (!difference)
		fputs("it would match, but the frame is addressed to another MAC address", out);
	if ((difference & OTHER_DEST) && rule->policy.kind != FG_RELAY &&
	    fg_addr_is_v4(&packet->dest) && packet->dest.word[3] == FG_ALL_ONES)
		fputs("; only 'relay' forwards that", out);
	if (difference == OTHER_DEST && rule->policy.kind == FG_RELAY && !rule->unicast &&
	    snapshot_has_address(context->plan->snapshot, &packet->dest))
		fputs("; for an address of the router, add 'unicast'", out);
	if (difference == OTHER_DEST && rule->policy.kind == FG_DIRECTED &&
	    !packet->link_broadcast && is_broadcast_of(context, NULL))
		fprintf(out, "; between two subnets of one interface, add a rule 'from %s to %s'",
			context->ingress->name, context->ingress->name);
	if ((difference & OTHER_DEST) && rule->policy.kind == FG_MULTICAST &&
	    fg_is_discovery_group(&packet->dest, FG_SSDP_PORT))
		fputs("; a prefix leaves out the groups of device discovery", out);
	if (service && (difference & (OTHER_DEST | OTHER_PORT)))
		fprintf(out, "; this is the service '%s'", service->name);
	if ((difference & OTHER_DEST) && packet->has_ports && is_foreign_broadcast(context))
		propose_listing(out, context, rule);
	fclose(out);
	return text;
}

static bool is_unicast(const struct packet_context *context)
{
	const struct fg_addr *dest = &context->packet.dest;

	vec_each(address, &context->plan->snapshot->addresses)
		if (fg_addr_equal(&address->local, dest) || address_has_broadcast(address, dest))
			return false;
	vec_each(rule, &context->plan->config->rules)
		if (rule->policy.kind == FG_SUBNETS && matches_dest(context, rule, rule->network))
			return false;
	return !fg_addr_is_multicast(dest) && !context->packet.link_broadcast;
}

static char *explain_without_rules(const struct packet_context *context)
{
	const struct link *ingress = context->ingress;

	if (ingress->master)
		return text_format("%s is a member of %s; name that interface instead",
				   ingress->name,
				   snapshot_link_name(context->plan->snapshot, ingress->master).s);
	if (plan_iface_ifindex(context->plan, ingress->ifindex) != ingress->ifindex)
		return text_format(
			"%s has a gateway address of %s, and its packets are handled there; name that interface instead",
			ingress->name,
			snapshot_link_name(context->plan->snapshot, ingress->parent).s);
	if (context->packet.vlan)
		return text_format("the frame is tagged, and belongs to the device of VLAN %u",
				   context->packet.vlan);
	if (!context->packet.type)
		return text_copy("floodgate looks at IP and ARP only");
	if (context->packet.type != ETH_P_ARP)
		return is_unicast(context)
			       ? text_copy(
					 "it is unicast, or for a network that is not directly connected, so the kernel routes it as usual")
			       : NULL;
	if (plan_iface_flags(context->plan, ingress->ifindex) & FG_IFACE_ARP_ROUTER)
		return text_copy(
			"it is left to the kernel: it is a reply, asks for this node, or is addressed to another MAC address");
	return text_format("requests are directed only with 'arp router on %s'", ingress->name);
}

char *nearest_miss(const struct packet_context *context, const struct rule **nearest)
{
	char *text = explain_without_rules(context);
	unsigned int least = 0;

	*nearest = NULL;
	if (text)
		return text;
	vec_each(rule, &context->plan->config->rules) {
		const unsigned int difference = difference_of(context, rule);
		const int closer = __builtin_popcount(least) - __builtin_popcount(difference);

		if (!*nearest || closer > 0 || (!closer && difference < least)) {
			*nearest = rule;
			least = difference;
		}
	}
	return *nearest ? describe(context, *nearest, least)
			: text_copy("the configuration has no forwarding rule");
}
