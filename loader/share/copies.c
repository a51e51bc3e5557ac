// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/copies.h"

#include <sys/param.h>

/* RFC 6762, 11. */
#define MDNS_TTL 255
/* UPnP Device Architecture 2.0, 1.1.3. */
#define SSDP_TTL 2

struct fg_addr group_of(uint16_t protocol, enum family family)
{
	const bool mdns = protocol == FG_MDNS_PORT;

	if (family == IPV4)
		return fg_addr_v4(bpf_htonl(mdns ? 0xe00000fb : 0xeffffffa));
	return (struct fg_addr){ { bpf_htonl(0xff020000), 0, 0, bpf_htonl(mdns ? 0xfb : 0xc) } };
}

struct fg_addr group_of_message(const struct message *message)
{
	const struct fg_addr *dest = &message->received.head.dest;

	return fg_addr_is_multicast(dest) ? *dest : group_of(message->protocol, message->family);
}

static struct fg_addr own_address(const struct share_view *view, const struct fg_iface *iface,
				  const struct fg_addr *dest)
{
	const bool is_group = fg_addr_is_multicast(dest);
	const bool on_link = is_group ? fg_group_is_link_local(dest) : fg_addr_is_link_local(dest);

	if (fg_addr_is_v4(dest) && !is_group && (iface->flags & FG_IFACE_MANY_SUBNETS))
		vec_each(own, &view->addresses)
			if (own->ifindex == iface->ifindex && prefix_has(&own->subnet, dest))
				return own->local;
	if (fg_addr_is_v4(dest))
		return fg_addr_v4(iface->address);
	if (fg_addr_is_unspecified(&iface->global6) ||
	    (on_link && !fg_addr_is_unspecified(&iface->link_local6)))
		return iface->link_local6;
	return iface->global6;
}

bool can_ask(const struct share_view *view, uint32_t slot, enum family family)
{
	const struct fg_iface *iface = &view->ifaces.at[slot];
	const struct fg_addr group = group_of(FG_MDNS_PORT, family);
	const struct fg_addr own = own_address(view, iface, &group);

	return !(iface->flags & FG_IFACE_DOWN) && !fg_addr_is_unspecified(&own);
}

static struct outgoing address(const struct sharing *sharing, const struct copy *copy)
{
	const struct share_view *view = &sharing->view;
	const struct asker *asker = copy->asker;
	const struct fg_addr *dest = asker ? &asker->addr : &copy->group;

	return (struct outgoing){
		copy->slot, view->shares.at[copy->rule].id,
		asker ? asker - sharing->searches.askers : NO_ASKER,
		.datagram = { copy->source ? *copy->source
					   : own_address(view, &view->ifaces.at[copy->slot], dest),
			      *dest, copy->source_port ?: copy->protocol,
			      asker ? asker->port : copy->protocol,
			      copy->protocol == FG_MDNS_PORT ? MDNS_TTL : SSDP_TTL, copy->size,
			      .payload = copy->payload }
	};
}

/* A host may ignore what comes from another subnet of its own link. */
static enum fg_outcome send_from_each_subnet(const struct sharing *sharing,
					     struct outgoing *outgoing)
{
	enum fg_outcome outcome = FG_NO_EGRESS;

	vec_each(source, &sharing->view.sources) {
		if (source->ifindex != sharing->view.ifaces.at[outgoing->slot].ifindex)
			continue;
		outgoing->datagram.source = fg_addr_v4(source->local);

		const enum fg_outcome one = sharing->io->send(sharing->io->data, outgoing);

		if (outcome != FG_NOT_REFUSED)
			outcome = one;
	}
	return outcome;
}

static enum fg_outcome send_outgoing(const struct sharing *sharing, const struct copy *copy,
				     struct outgoing *outgoing)
{
	const uint32_t flags = sharing->view.ifaces.at[copy->slot].flags;

	if (flags & FG_IFACE_DOWN)
		return FG_EGRESS_DOWN;
	if (!copy->source && fg_addr_is_unspecified(&outgoing->datagram.source))
		return FG_CANNOT_MASQUERADE;
	if ((flags & (FG_IFACE_MANY_SUBNETS | FG_IFACE_PEERS)) == FG_IFACE_MANY_SUBNETS &&
	    !copy->source && !copy->asker && fg_addr_is_v4(&copy->group))
		return send_from_each_subnet(sharing, outgoing);
	return sharing->io->send(sharing->io->data, outgoing);
}

/* A copy that fails is counted with its egress, as tc's are. */
void send_copy(struct sharing *sharing, struct message *message, const struct copy *copy)
{
	struct outgoing outgoing = address(sharing, copy);

	outgoing.datagram.id = mark_for_copy(message, copy->payload, copy->size);
	if (copy->source && copy->protocol != FG_MDNS_PORT)
		outgoing.datagram.ttl = MAX(message->received.head.ttl, 1);

	const struct share_report report = { send_outgoing(sharing, copy, &outgoing),
					     outgoing.rule_id,
					     .detail =
						     sharing->view.ifaces.at[copy->slot].ifindex };

	if (report.outcome == FG_NOT_REFUSED) {
		fg_iface_set_add(&message->egress, copy->slot);
		rules_add(&message->senders, copy->rule);
	} else if (report.outcome == FG_NO_EGRESS) {
		message->refusal = FG_NO_EGRESS;
	} else {
		sharing->io->report(sharing->io->data, &message->received, &report);
		message->refusal = FG_SEND_FAILED;
	}
}

void send_announcement(struct sharing *sharing, struct message *message, const struct copy *copy,
		       uint64_t gist)
{
	const uint32_t links[] = { sharing->view.ifaces.at[copy->slot].ifindex,
				   message->received.head.ifindex };

	if (fg_iface_set_has(&message->received.head.relayed, copy->slot)) {
		message->refusal = FG_ALREADY_SHARED;
		return;
	}
	if (!loops_admit(&sharing->loops, message, gist)) {
		message->refusal = FG_SUSPECTED_ECHO;
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		marks_note(&sharing->marks, gist, links[i], message->family, mark_origin(message),
			   message->now_ns);
	send_copy(sharing, message, copy);
}

void send_own(struct sharing *sharing, const struct copy *copy, enum fg_outcome outcome,
	      const char *about)
{
	const struct fg_iface *iface = &sharing->view.ifaces.at[copy->slot];
	struct outgoing outgoing = address(sharing, copy);
	const struct datagram *datagram = &outgoing.datagram;

	outgoing.is_own = true;
	outgoing.datagram.id = mark_of(copy->payload, copy->size, MIN(copy->hops, FG_HOPS_MASK));
	if (send_outgoing(sharing, copy, &outgoing) != FG_NOT_REFUSED)
		return;
	loops_note_own(&sharing->loops, copy->payload, copy->size, sharing->now_ns);

	const struct received sent = { { .source = datagram->source,
					 .dest = datagram->dest,
					 .ifindex = iface->ifindex,
					 .dest_mac = fg_mac_for(&datagram->dest),
					 .source_mac = iface->mac,
					 .source_port = bpf_htons(datagram->source_port),
					 .dest_port = bpf_htons(datagram->dest_port),
					 .ttl = datagram->ttl },
				       datagram->id,
				       copy->payload,
				       copy->size };

	sharing->io->report(sharing->io->data, &sent,
			    &(struct share_report){ outcome, outgoing.rule_id, .about = about });
}

struct asker *await_answers(struct sharing *sharing, struct message *message, uint64_t key,
			    uint64_t wait_ns)
{
	struct searches *searches = &sharing->searches;
	struct asker *asker = searches_join(searches, message, key, wait_ns);

	if (!asker)
		message->refusal = FG_TOO_MANY_ASKERS;
	else if (!message->was_held)
		sharing->io->expect(sharing->io->data,
				    searches_find(searches, asker->search_port, message->now_ns),
				    asker - searches->askers, asker->expires_ns);
	return asker;
}

void overhear(struct sharing *sharing, struct message *message, uint64_t gist)
{
	if (!message->search)
		loops_admit(&sharing->loops, message, gist);
}
