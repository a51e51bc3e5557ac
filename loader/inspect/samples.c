// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/samples.h"

#include "config/device_kinds.h"
#include "config/services.h"
#include "share/dns_sd.h"
#include "share/dns_writer.h"
#include "share/ssdp.h"

#define SAMPLE_TTL 120

static struct dns_writer writer;

static void write_entry(enum dns_section section, const char *owner, enum dns_type type,
			const void *data, size_t size)
{
	struct dns_entry entry = { section, type, DNS_CLASS_IN, SAMPLE_TTL, .data_size = size };

	name_parse(owner, &entry.owner);
	dns_write_entry(&writer, data, &entry);
}

static void make_mdns(const struct fg_addr *source, const char *type, bool is_question)
{
	static const char host[] = "\0\0\0\0\0\x50\7example\5local";
	AUTO_FREE char *service = text_format("%s.local", type);
	AUTO_FREE char *instance = text_format("Example.%s", service);
	const bool v4 = fg_addr_is_v4(source);
	struct dns_name target;

	dns_write_header(&writer, 0, is_question ? 0 : DNS_RESPONSE | DNS_AUTHORITATIVE, false);
	name_parse(instance, &target);
	write_entry(is_question ? DNS_QUESTION : DNS_ANSWER, service, DNS_PTR, target.bytes,
		    target.size);
	if (is_question)
		return;
	write_entry(DNS_ADDITIONAL, instance, DNS_SRV, host, sizeof(host));
	write_entry(DNS_ADDITIONAL, "example.local", v4 ? DNS_A : DNS_AAAA,
		    v4 ? &source->word[3] : source->word, v4 ? sizeof(__be32) : sizeof(*source));
}

bool sample_make(struct datagram *datagram, const char *kind, bool is_question)
{
	const struct device_kind *named = device_kind_named(kind);
	AUTO_FREE char *type = named ? text_copy(named->types[0]) : type_normalise(kind);

	if (!type)
		return false;

	const char *const names[2][2] = { { "ssdp6", "ssdp" }, { "mdns6", "mdns" } };
	const struct endpoint *endpoint =
		service_named(names[type_is_dns_sd(type)][fg_addr_is_v4(&datagram->source)])
			->endpoints;

	datagram->dest = endpoint_group(endpoint).addr;
	datagram->source_port = datagram->dest_port = endpoint->ports[0];
	if (type_is_dns_sd(type)) {
		make_mdns(&datagram->source, type, is_question);
	} else {
		AUTO_FREE char *text =
			ssdp_text(is_question ? SSDP_SEARCH : SSDP_NOTIFY, &datagram->dest, type);

		writer.size = strlen(text);
		memcpy(writer.bytes, text, writer.size);
	}
	datagram->payload = writer.bytes;
	datagram->size = writer.size;
	return true;
}
