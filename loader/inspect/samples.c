// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/samples.h"

#include "config/device_kinds.h"
#include "share/copies.h"
#include "share/ssdp.h"
#include "share/wsd.h"

#define SAMPLE_TTL 120

static struct dns_writer writer;

static void write_entry(enum dns_section section, const char *owner, enum dns_type type,
			const char *target, const void *data, size_t size)
{
	struct dns_entry entry;

	dns_make_entry(&entry, section, type, SAMPLE_TTL, size);
	name_parse(owner, &entry.owner);
	name_parse(target, &entry.target);
	dns_write_entry(&writer, data, &entry);
}

static void make_mdns(const struct fg_addr *source, const char *type, bool is_question)
{
	static const uint8_t port_80[DNS_SRV_FIELDS] = { [DNS_SRV_FIELDS - 1] = 80 };
	AUTO_FREE char *service = text_format("%s.local", type);
	AUTO_FREE char *instance = text_format("Example.%s", service);
	const bool v4 = fg_addr_is_v4(source);

	dns_write_header(&writer, 0, is_question ? 0 : DNS_RESPONSE | DNS_AUTHORITATIVE, false);
	write_entry(is_question ? DNS_QUESTION : DNS_ANSWER, service, DNS_PTR, instance, "", 0);
	if (is_question)
		return;
	write_entry(DNS_ADDITIONAL, instance, DNS_SRV, "example.local", port_80, sizeof(port_80));
	write_entry(DNS_ADDITIONAL, "example.local", v4 ? DNS_A : DNS_AAAA, "",
		    v4 ? &source->word[3] : source->word, v4 ? sizeof(__be32) : sizeof(*source));
}

static char *make_text(const struct fg_addr *group, const char *type, bool is_question)
{
	struct wsd_message hello = { WSD_HELLO, .endpoint = "urn:uuid:example" };

	if (type_port(type) == FG_SSDP_PORT)
		return is_question ? ssdp_search_text(group, type)
				   : ssdp_notify_text(group, type, false, "");
	for (size_t i = 0; i < WSD_TYPES; i++)
		hello.types |= !strcmp(type, wsd_types[i]) << i;
	return is_question ? wsd_question_text(0, "") : wsd_announcement_text(0, &hello);
}

bool sample_make(struct datagram *datagram, const char *kind, bool is_question)
{
	const struct device_kind *named = device_kind_named(kind);
	AUTO_FREE char *type = named ? text_copy(named->types[0]) : type_normalise(kind);

	if (!type)
		return false;

	datagram->source_port = datagram->dest_port = type_port(type);
	datagram->dest = group_of(datagram->dest_port, family_of(&datagram->source));
	if (type_is_dns_sd(type)) {
		make_mdns(&datagram->source, type, is_question);
	} else {
		AUTO_FREE char *text = make_text(&datagram->dest, type, is_question);

		writer.size = strlen(text);
		memcpy(writer.bytes, text, writer.size);
	}
	datagram->payload = writer.bytes;
	datagram->size = writer.size;
	return true;
}
