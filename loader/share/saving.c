// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/saving.h"

#include <sys/param.h>

#include "share/addresses.h"
#include "share/choosing.h"
#include "share/endpoints.h"
#include "share/mdns.h"
#include "share/retelling.h"
#include "share/ssdp.h"

#define SAVED_AT_A_TIME 256

struct piece {
	struct piece_head {
		uint64_t since_ns, heard_ns;
		struct fg_addr sender;
		struct fg_addr url_addr; /* of an endpoint, in this family */
		uint32_t ifindex;
		struct fg_mac mac;
		uint16_t protocol, url_port;
		uint8_t is_silent, is_checked, is_relayed, is_logged, has_strangers, is_new;
		uint8_t may_be_starting, was_surveyed, is_gone;
		uint8_t pad;
	} head;
	uint8_t payload[DNS_MAX_BYTES];
};

struct saving {
	struct sharing *sharing;
	struct piece piece;
};

static void write_piece(struct saving *saving, uint16_t protocol, const void *payload, size_t size)
{
	const struct share_io *io = saving->sharing->io;

	saving->piece.head.protocol = protocol;
	memcpy(saving->piece.payload, payload, size);
	io->write(io->data, &saving->piece, sizeof(saving->piece.head) + size);
}

static void add_record(void *data, const struct dns_entry *entry, const void *bytes)
{
	dns_write_entry(&((struct saving *)data)->sharing->writer, bytes, entry);
}

static void add_text(void *saving, uint16_t protocol, const char *text)
{
	write_piece(saving, protocol, text, strlen(text));
}

static void save_item(struct saving *saving, const struct item *item, enum family family)
{
	struct dns_writer *writer = &saving->sharing->writer;
	const struct item_address *url =
		item->host && item->host->kind == ITEM_ROOT ? item_address(item, family) : NULL;

	saving->piece.head =
		(struct piece_head){ item->since_ns,
				     item->heard_ns[family] ?: item->last_ns,
				     item->senders[family],
				     url ? url->addr : (struct fg_addr){},
				     item->ifindex,
				     item->mac,
				     .url_port = url ? url->port : 0,
				     .is_silent = item->presence == SILENT,
				     .is_checked = item->checked_ns != 0,
				     .is_relayed = item->is_relayed,
				     .has_strangers = item->has_strangers,
				     .is_new = item->is_new,
				     .may_be_starting = item->may_be_starting,
				     .was_surveyed = item->was_surveyed,
				     .is_gone = item->presence == GONE,
				     .is_logged = (item_host(item) ?: item)->is_logged };
	dns_write_header(writer, 0, DNS_RESPONSE, false);
	retell(saving->sharing, item,
	       &(struct retelling){ family, false, false, add_record, add_text, saving });
	if (writer->counts[DNS_ANSWER] && !writer->overflowed)
		write_piece(saving, FG_MDNS_PORT, writer->bytes, writer->size);
}

static bool is_worth_saving(const struct item *item, enum family family)
{
	return item->heard_ns[family] || (item->presence == GONE && item_hides_its_device(item) &&
					  family == item_family(item));
}

uint32_t saving_write(struct sharing *sharing, uint32_t first)
{
	const size_t count = sharing->items.all.count,
		     end = MIN(count, (size_t)first + SAVED_AT_A_TIME);
	struct saving saving;

	saving.sharing = sharing;
	for (size_t i = first; i < end; i++)
		for (enum family family = 0; family < FAMILIES; family++)
			if (sharing->items.all.at[i] &&
			    is_worth_saving(sharing->items.all.at[i], family))
				save_item(&saving, sharing->items.all.at[i], family);
	return end < count ? end : 0;
}

/* Learning has taken it for a new item. */
static void restore_item(struct item *item, const struct piece_head *head)
{
	struct item *host = item->host ?: item;

	item->since_ns = MIN(item->since_ns, head->since_ns);
	item->last_ns = MAX(item->heard_ns[IPV4], item->heard_ns[IPV6]);
	item->presence = head->is_silent ? SILENT : item->presence;
	host->is_logged = head->is_logged;
	item->checked_ns = head->is_checked;
	item->has_strangers = head->has_strangers;
	item->is_new = host->is_new = head->is_new;
	item->may_be_starting = head->may_be_starting;
	item->was_surveyed = head->was_surveyed;
	if (head->is_gone) {
		item->presence = GONE;
		memset(item->heard_ns, 0, sizeof(item->heard_ns));
	}
}

void saving_read(struct sharing *sharing, const void *piece, size_t size)
{
	struct message *message = &sharing->message;
	struct piece_head head;

	if (size < sizeof(head))
		return;
	memcpy(&head, piece, sizeof(head));
	if (!share_view_has_link(&sharing->view, head.ifindex) || !head.heard_ns ||
	    head.heard_ns > sharing->now_ns)
		return;
	*message = (struct message){
		&sharing->view,
		{ { .source = head.sender,
		    .ifindex = head.ifindex,
		    .source_mac = head.mac,
		    .source_port = bpf_htons(head.protocol) },
		  .payload = (const uint8_t *)piece + sizeof(head),
		  .size = size - sizeof(head) },
		head.heard_ns,
		share_view_slot(&sharing->view, head.ifindex),
		family_of(&head.sender),
		head.protocol,
		.hops = head.is_relayed != 0,
		.sender = sender_key(sharing, head.ifindex, &head.sender),
		.refusal = FG_NOT_REFUSED,
	};
	sharing->items.last_heard = NULL;
	sharing->is_restoring = true;
	if (head.protocol == FG_SSDP_PORT)
		ssdp_share(sharing, message);
	else if (head.protocol == FG_WSD_PORT)
		wsd_share(sharing, message);
	else if (mdns_read(sharing, message) == FG_NOT_REFUSED)
		mdns_learn(sharing, message);
	sharing->is_restoring = false;
	sharing->items.changes.count = 0;

	struct item *item = sharing->items.last_heard;

	if (item)
		restore_item(item, &head);
	if (item && item->host && head.url_port)
		root_add_address(&sharing->items, message, item->host, &head.url_addr,
				 head.url_port);
}
