// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/packer.h"

#include <sys/param.h>

#define HEADER_BYTES 48 /* IPv6 and UDP */
#define RECORD_FIELDS 10

static size_t room_of(const struct packer *packer)
{
	const uint32_t mtu = packer->sharing->view.ifaces.at[packer->copy.slot].mtu;

	return MIN(MAX(mtu, 576), ETH_DATA_LEN) - HEADER_BYTES;
}

bool packer_is_half_full(const struct packer *packer)
{
	return packer->is_open && packer->sharing->writer.size > room_of(packer) / 2;
}

void packer_flush(struct packer *packer)
{
	struct sharing *sharing = packer->sharing;
	struct copy *copy = &packer->copy;

	if (!packer->is_open)
		return;
	copy->payload = sharing->writer.bytes;
	copy->size = sharing->writer.size;
	marks_note(&sharing->marks, packer->gist, sharing->view.ifaces.at[copy->slot].ifindex,
		   family_of(&copy->group), packer->origin, sharing->now_ns);
	if (packer->message)
		send_copy(sharing, packer->message, copy);
	else
		send_own(sharing, copy, packer->is_response ? FG_WITHDRAWN : FG_ASKED,
			 packer->about);
	packer->is_open = false;
	packer->packets++;
}

/* A resolver's question needs some ID, and its port tells the answers apart. */
static void open_packet(struct packer *packer)
{
	dns_write_header(&packer->sharing->writer, packer->copy.source_port,
			 packer->is_response ? DNS_RESPONSE | DNS_AUTHORITATIVE : 0, false);
	packer->gist = packer->copy.source_port != 0;
	packer->about[0] = '\0';
	packer->is_open = true;
}

void packer_add(struct packer *packer, const struct dns_entry *entry, const void *data)
{
	struct sharing *sharing = packer->sharing;
	struct dns_writer *writer = &sharing->writer;
	const bool is_known_answer = !packer->is_response && entry->section != DNS_QUESTION;
	const size_t most =
		entry->owner.size + RECORD_FIELDS + entry->data_size + entry->target.size;

	if (packer->is_open && writer->size + most > room_of(packer)) {
		/* RFC 6762, 7.2. */
		if (is_known_answer)
			dns_write_flags(writer, DNS_TRUNCATED);
		packer_flush(packer);
	}
	if (!packer->is_open)
		open_packet(packer);
	dns_write_entry(writer, data, entry);
	if (is_known_answer)
		return;
	packer->gist += entry_gist(entry, data, name_hash(sharing->items.seed, &entry->owner));
	if (sharing->io->wants_words && !packer->message) {
		AUTO_FREE char *name = name_text(entry_subject(entry), DNS_MAX_NAME);

		words_add(packer->about, sizeof(packer->about), "%s%s %s %s",
			  packer->is_response ? "goodbye" : "asks",
			  packer->is_response ? "" : " for", dns_type_text(entry->type).s, name);
	}
}

void packer_ask(struct packer *packer, const struct dns_name *name, uint16_t type,
		bool wants_unicast)
{
	struct dns_entry entry;

	dns_make_entry(&entry, DNS_QUESTION, type, 0, 0);
	entry.class |= wants_unicast ? DNS_QU : 0;
	entry.owner = *name;
	packer_add(packer, &entry, "");
}
