// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/mdns.h"

#include <arpa/inet.h>
#include <arpa/nameser.h>

#define TOP_BIT 0x8000
#define SRV_FIELDS 6

static const char *const type_names[] = {
	[ns_t_a] = "A",	      [ns_t_cname] = "CNAME", [ns_t_ptr] = "PTR", [ns_t_hinfo] = "HINFO",
	[ns_t_txt] = "TXT",   [ns_t_aaaa] = "AAAA",   [ns_t_srv] = "SRV", [ns_t_opt] = "OPT",
	[ns_t_nsec] = "NSEC", [200] = "TYPE200",      [ns_t_any] = "ANY"
};
static const char *const section_marks[] = { "?", "", "^", "+" };

struct writer {
	struct dns_bytes out;
	const uint8_t *names[256];
};

static void put_word(struct dns_bytes *out, unsigned int word)
{
	ns_put16(word, out->bytes + out->size);
	out->size += 2;
}

/* Only this compression keeps a name's case, so those with capitals are written out. */
static void put_name(struct writer *writer, const char *name)
{
	const bool compress = !strpbrk(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
	const int size = ns_name_compress(name, writer->out.bytes + writer->out.size, NS_MAXCDNAME,
					  compress ? writer->names : NULL,
					  writer->names + ARRAY_SIZE(writer->names));

	REQUIRE(size > 0);
	writer->out.size += size;
}

static bool has_name(int type)
{
	return type == ns_t_ptr || type == ns_t_cname || type == ns_t_srv || type == ns_t_nsec;
}

static void put_data(struct writer *writer, int type, const char *data)
{
	struct dns_bytes *out = &writer->out;
	const char *port = type == ns_t_srv ? strrchr(data, ':') : NULL;

	for (int i = 0; type == ns_t_srv && i < SRV_FIELDS / 2; i++)
		put_word(out, port ? strtoul(port + 1, NULL, 10) : 631);
	if (has_name(type)) {
		put_name(writer, port ? text("%.*s", (int)(port - data), data) : data);
	} else if (type == ns_t_a || type == ns_t_aaaa) {
		REQUIRE(inet_pton(type == ns_t_a ? AF_INET : AF_INET6, data,
				  out->bytes + out->size));
		out->size += type == ns_t_a ? 4 : 16;
	} else {
		out->size = (uint8_t *)stpcpy((char *)out->bytes + out->size, data) - out->bytes;
	}
}

static void put_entry(struct writer *writer, char *entry)
{
	const int section = *entry == '?'   ? ns_s_qd
			    : *entry == '^' ? ns_s_ns
			    : *entry == '+' ? ns_s_ar
					    : ns_s_an;
	const bool qu = !strncmp(entry, "?!", 2), is_goodbye = *entry == '-';
	struct dns_bytes *out = &writer->out;
	uint8_t *count = out->bytes + 4 + 2L * section;
	size_t type = 0;

	entry += strspn(entry, "?!^+-");
	for (const char *name = strsep(&entry, " ");
	     !type_names[type] || strcmp(type_names[type], name) != 0;)
		REQUIRE(++type < ARRAY_SIZE(type_names));
	ns_put16(ns_get16(count) + 1, count);
	put_name(writer, strsep(&entry, " "));
	put_word(out, type);
	put_word(out, ns_c_in | (qu || (section != ns_s_qd && type != ns_t_ptr) ? TOP_BIT : 0));
	if (section == ns_s_qd)
		return;
	put_word(out, 0);
	put_word(out, is_goodbye ? 0 : type == ns_t_ptr ? 4500 : 120);
	put_word(out, 0);

	const size_t start = out->size;

	put_data(writer, (int)type, entry ?: "");
	ns_put16(out->size - start, out->bytes + start - 2);
}

const struct dns_bytes *mdns_bytes(const char *message)
{
	static struct writer writer;
	AUTO_FREE char *copy = text_copy(message);
	char *rest = copy;

	memset(&writer, 0, sizeof(writer));
	writer.names[0] = writer.out.bytes;
	writer.out.size = NS_HFIXEDSZ;

	const char *kind = strsep(&rest, ";");

	ns_put16(!strcmp(kind, "response")   ? 0x8400
		 : !strcmp(kind, "query...") ? 0x0200
					     : 0,
		 writer.out.bytes + 2);
	while (rest)
		put_entry(&writer, strsep(&rest, ";") + 1);
	return &writer.out;
}

static const char *data_text(const ns_msg *message, const ns_rr *record)
{
	char name[NS_MAXDNAME];

	if (record->type == ns_t_a || record->type == ns_t_aaaa)
		return text("%s", inet_ntop(record->type == ns_t_a ? AF_INET : AF_INET6,
					    record->rdata, name, sizeof(name)));
	if (!has_name(record->type))
		return text("%.*s", record->rdlength, record->rdata);

	const int skipped = record->type == ns_t_srv ? SRV_FIELDS : 0;

	CHECK_RANGE(ns_name_uncompress(ns_msg_base(*message), ns_msg_end(*message),
				       record->rdata + skipped, name, sizeof(name)),
		    record->type == ns_t_nsec ? 1 : record->rdlength - skipped,
		    record->rdlength - skipped);
	return text("%s", name);
}

const char *mdns_text(const void *bytes, size_t size)
{
	ns_msg message;
	ns_rr record;

	REQUIRE(!ns_initparse(bytes, (int)size, &message));

	const char *all = ns_msg_getflag(message, ns_f_qr)   ? "response"
			  : ns_msg_getflag(message, ns_f_tc) ? "query..."
							     : "query";

	for (ns_sect section = 0; section < ns_s_max; section++) {
		for (int i = 0; i < ns_msg_count(message, section); i++) {
			REQUIRE(!ns_parserr(&message, section, i, &record));
			all = text("%s; %s%s%s %s", all,
				   section != ns_s_qd && !record.ttl ? "-" : section_marks[section],
				   section == ns_s_qd && (record.rr_class & TOP_BIT) ? "!" : "",
				   (record.type < ARRAY_SIZE(type_names) ? type_names[record.type]
									 : NULL)
					   ?: "OTHER",
				   record.name);
			if (section != ns_s_qd)
				all = text("%s %s", all, data_text(&message, &record));
		}
	}
	return all;
}

void mdns_send(int socket, const char *group, const char *message)
{
	const struct dns_bytes *out = mdns_bytes(message);

	send_bytes(socket, group, 5353, out->bytes, out->size);
}

const char *mdns_receive(int socket)
{
	const struct arrival *arrival = receive(socket);

	return mdns_text(arrival->payload, arrival->length);
}
