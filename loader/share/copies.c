// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/copies.h"

#include <sys/param.h>

#include "config/services.h"
#include "share/ssdp.h"

/* RFC 6762, 11. */
#define MDNS_TTL 255
/* UPnP Device Architecture 2.0, 1.1.3. */
#define SSDP_TTL 2

/* One egress's copies on their way. */
struct sending {
	struct copies *copies;
	const struct share_view *view;
	const struct fg_iface *iface;
	struct outgoing outgoing;
	uint64_t now_ns;
	enum fg_outcome outcome; /* FG_NOT_REFUSED once any has left */
};

static uint16_t protocol_of(const struct message *message)
{
	return message->asker ? message->asker->protocol
			      : bpf_ntohs(message->received.head.dest_port);
}

/* Unicast for the router stands for the protocol's group. */
static struct fg_addr group_of(const struct message *message)
{
	const struct fg_addr *dest = &message->received.head.dest;
	const bool v4 = fg_addr_is_v4(dest);

	if (fg_addr_is_multicast(dest))
		return *dest;
	if (protocol_of(message) == FG_MDNS_PORT)
		return endpoint_group(service_named(v4 ? "mdns" : "mdns6")->endpoints).addr;
	return endpoint_group(service_named(v4 ? "ssdp" : "ssdp6")->endpoints).addr;
}

static struct fg_addr own_address(const struct fg_iface *iface, const struct fg_addr *dest)
{
	const bool on_link = fg_addr_is_multicast(dest) ? fg_group_is_link_local(dest)
							: fg_addr_is_link_local(dest);

	if (fg_addr_is_v4(dest))
		return fg_addr_v4(iface->address);
	if (fg_addr_is_unspecified(&iface->global6) ||
	    (on_link && !fg_addr_is_unspecified(&iface->link_local6)))
		return iface->link_local6;
	return iface->global6;
}

static void send_datagram(struct sending *sending)
{
	const struct share_io *io = sending->copies->io;
	const enum fg_outcome outcome = io->send(io->data, &sending->outgoing);

	if (sending->outcome != FG_NOT_REFUSED)
		sending->outcome = outcome;
}

/* A device may ignore a question from another subnet of its own link. */
static void send_from_each_subnet(struct sending *sending)
{
	vec_each(source, &sending->view->sources) {
		if (source->ifindex != sending->iface->ifindex)
			continue;
		sending->outgoing.datagram.source = fg_addr_v4(source->local);
		send_datagram(sending);
	}
}

/* With no `source`, the copy takes the router's address. */
static enum fg_outcome send_copy(struct sending *sending, const struct fg_addr *source)
{
	const uint32_t flags = sending->iface->flags;
	struct datagram *datagram = &sending->outgoing.datagram;

	if (flags & FG_IFACE_DOWN)
		return FG_EGRESS_DOWN;
	datagram->source = source ? *source : own_address(sending->iface, &datagram->dest);
	if (!source && fg_addr_is_unspecified(&datagram->source))
		return FG_CANNOT_MASQUERADE;
	sending->outcome = FG_NO_EGRESS;
	if ((flags & (FG_IFACE_MANY_SUBNETS | FG_IFACE_PEERS)) == FG_IFACE_MANY_SUBNETS &&
	    !source && fg_addr_is_v4(&datagram->dest))
		send_from_each_subnet(sending);
	else
		send_datagram(sending);
	return sending->outcome;
}

static struct sending begin(struct copies *copies, const struct message *message,
			    const struct copy *copy)
{
	const struct fg_arrival *head = &message->received.head;
	const uint16_t port = protocol_of(message);
	const struct datagram datagram = { .dest = group_of(message),
					   .source_port = bpf_ntohs(head->source_port),
					   .dest_port = port,
					   .ttl = port == FG_MDNS_PORT ? MDNS_TTL
								       : MAX(head->ttl, 1),
					   .size = copy->size,
					   .id = mark_for_copy(message, copy->payload, copy->size),
					   .payload = copy->payload };

	return (struct sending){
		.copies = copies,
		.view = message->view,
		.iface = &message->view->ifaces.at[copy->slot],
		.outgoing = { copy->slot, copy->rules->at[0]->id, .datagram = datagram },
		.now_ns = message->now_ns,
	};
}

/* Returns whether the copy may go on. One that fails is counted with its egress, as tc's are. */
static bool check(struct copies *copies, struct message *message, const struct copy *copy,
		  enum fg_outcome outcome)
{
	const struct share_report report = { outcome, copy->rules->at[0]->id,
					     .detail =
						     message->view->ifaces.at[copy->slot].ifindex };

	if (outcome == FG_EGRESS_DOWN || outcome == FG_CANNOT_MASQUERADE ||
	    outcome == FG_SEND_FAILED) {
		copies->io->report(copies->io->data, &message->received, &report);
		outcome = FG_SEND_FAILED;
	}
	if (outcome != FG_NOT_REFUSED)
		message->refusal = outcome;
	return outcome == FG_NOT_REFUSED;
}

static bool pass_loop_test(struct sending *sending, struct message *message,
			   const struct copy *copy)
{
	if (!loops_admit(&sending->copies->loops, message, copy->gist)) {
		message->refusal = FG_SUSPECTED_ECHO;
		return false;
	}
	marks_note_copy(&sending->copies->marks, message, copy->gist, sending->iface->ifindex);
	return true;
}

static bool await_answers(struct sending *sending, const struct asker *asker)
{
	struct copies *copies = sending->copies;
	const uint16_t port = askers_add(&copies->askers, asker, sending->now_ns);

	if (port)
		copies->io->expect(copies->io->data, port,
				   askers_find(&copies->askers, port, sending->now_ns));
	sending->outgoing.datagram.source_port = port;
	return port;
}

/* It is sent even where a relay has sent it, since that copy may lack the router's address. */
void send_question(struct copies *copies, struct message *message, const struct copy *copy,
		   uint64_t wait_ns)
{
	const struct fg_arrival *head = &message->received.head;
	const struct asker asker = {
		message->now_ns + wait_ns,    head->ifindex,	   head->source, head->source_mac,
		bpf_ntohs(head->source_port), protocol_of(message)
	};
	struct sending sending = begin(copies, message, copy);

	if (!pass_loop_test(&sending, message, copy))
		return;
	if (wait_ns && !await_answers(&sending, &asker))
		message->refusal = FG_TOO_MANY_ASKERS;
	else if (check(copies, message, copy, send_copy(&sending, NULL)))
		message_sent(message, copy->slot, copy->rules);
}

void send_answer(struct copies *copies, struct message *message, const struct copy *copy,
		 const struct fg_addr *source)
{
	struct sending sending = begin(copies, message, copy);

	if (!fg_addr_is_v4(source) && !addr_is_routable(source))
		source = NULL;
	if (fg_iface_set_has(&message->received.head.relayed, copy->slot)) {
		message->refusal = FG_ALREADY_SHARED;
		return;
	}
	if (message->asker) {
		sending.outgoing.datagram.dest = message->asker->addr;
		sending.outgoing.datagram.dest_port = message->asker->port;
		sending.outgoing.search_port = bpf_ntohs(message->received.head.dest_port);
	}
	if ((message->asker || pass_loop_test(&sending, message, copy)) &&
	    check(copies, message, copy, send_copy(&sending, source)))
		message_sent(message, copy->slot, copy->rules);
}

void send_own_search(struct copies *copies, const struct message *message, uint64_t wait_ns)
{
	const struct asker router = { .expires_ns = message->now_ns + wait_ns,
				      .protocol = FG_SSDP_PORT };
	const struct fg_addr group = group_of(message);
	AUTO_FREE char *text = ssdp_text(SSDP_SEARCH, &group, SSDP_ALL);
	struct sending sending =
		begin(copies, message,
		      &(struct copy){ message->slot, &message->as_device, text, strlen(text), 0 });

	sending.outgoing.datagram.ttl = SSDP_TTL;
	sending.outgoing.datagram.id = mark_of(text, strlen(text), 0);
	if (await_answers(&sending, &router))
		send_copy(&sending, NULL);
}

bool find_egresses(struct message *message, bool is_question, struct fg_iface_set *egresses)
{
	const struct fg_iface_set all = message_egresses(message, is_question);
	const struct shares *rules = is_question ? &message->as_asker : &message->as_device;

	*egresses = (struct fg_iface_set){};
	iface_set_each(slot, &all)
		if (!message->asker ||
		    message->asker->ifindex == message->view->ifaces.at[slot].ifindex)
			fg_iface_set_add(egresses, slot);
	if (iface_set_size(egresses))
		return true;
	message->refusal = rules->count ? FG_NO_EGRESS : FG_WRONG_DIRECTION;
	return false;
}

void overhear(struct copies *copies, struct message *message, uint64_t gist)
{
	if (!message->asker)
		loops_admit(&copies->loops, message, gist);
}
