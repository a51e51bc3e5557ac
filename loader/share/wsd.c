// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/wsd.h"

#include <inttypes.h>
#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/cache.h"

#define DISCOVERY "http://schemas.xmlsoap.org/ws/2005/04/discovery"
#define WINDOWS "http://schemas.microsoft.com/windows/"
#define SPACE " \t\r\n"

const char *const wsd_types[WSD_TYPES] = { WSD_PREFIX "Computer", WSD_PREFIX "PrintDeviceType",
					   WSD_PREFIX "ScanDeviceType" };
static const char *const prefixes[WSD_TYPES] = { "pub", "wprt", "wscn" };
static const char *const actions[WSD_OTHER] = { "Hello",   "Bye",	   "Probe",
						"Resolve", "ProbeMatches", "ResolveMatches" };

static bool has_local_name(const char *name, size_t length, const char *wanted)
{
	const char *colon = memchr(name, ':', length), *local = colon ? colon + 1 : name;

	return (size_t)(name + length - local) == strlen(wanted) &&
	       !memcmp(local, wanted, strlen(wanted));
}

/* Returns what follows the name in the first start tag that has it, or NULL. */
static const char *find_tag(const char *xml, const char *name)
{
	for (const char *at = xml; at && (at = strchr(at, '<'));) {
		const size_t length = strcspn(++at, SPACE "/<>");

		if (has_local_name(at, length, name))
			return at + length;
	}
	return NULL;
}

/* Returns the element's text, which is empty if there is no such element. */
static const char *find_text(const char *xml, const char *name, size_t *length)
{
	const char *tag = find_tag(xml, name), *end = tag ? strchr(tag, '>') : NULL;
	const char *text = end ? end + 1 + strspn(end + 1, SPACE) : "";

	for (*length = strcspn(text, "<"); *length && strchr(SPACE, text[*length - 1]);)
		--*length;
	return text;
}

static bool copy_text(char *to, const char *xml, const char *name)
{
	size_t length;
	const char *text = find_text(xml, name, &length);

	*(char *)mempcpy(to, text, MIN(length, WSD_MAX_VALUE)) = '\0';
	return length <= WSD_MAX_VALUE;
}

static uint32_t number_after(const char *tag, const char *attribute)
{
	const char *at = tag ? strstr(tag, attribute) : NULL;

	at = at ? at + strlen(attribute) : "";
	return strtoul(at + strspn(at, SPACE "=\"'"), NULL, 10);
}

static void read_types(struct wsd_message *message, const char *body)
{
	size_t left;

	for (const char *at = find_text(body, "Types", &left), *end = at + left; at < end;
	     at += strspn(at, SPACE)) {
		const size_t length = strcspn(at, SPACE "<");
		bool is_known = has_local_name(at, length, "Device");

		for (size_t i = 0; i < WSD_TYPES; i++) {
			if (has_local_name(at, length, wsd_types[i] + strlen(WSD_PREFIX))) {
				message->types |= 1U << i;
				is_known = true;
			}
		}
		message->has_types = true;
		message->has_other_types |= !is_known;
		at += length;
	}
}

static enum wsd_action read_action(const char *xml)
{
	char text[WSD_MAX_VALUE + 1];
	enum wsd_action action = 0;

	copy_text(text, xml, "Action");
	if (strncmp(text, DISCOVERY "/", sizeof(DISCOVERY)) != 0)
		return WSD_OTHER;
	while (action < WSD_OTHER && strcmp(text + sizeof(DISCOVERY), actions[action]) != 0)
		action++;
	return action;
}

/* A comment or a CDATA section could show us other elements than a receiver sees. */
bool wsd_read(struct wsd_message *message, const uint8_t *bytes, size_t size)
{
	AUTO_FREE char *xml = memcpy(allocate(size + 1), bytes, size);
	const char *body = find_tag(xml, "Body"), *sequence = find_tag(xml, "AppSequence");
	size_t length;

	*message = (struct wsd_message){ .action = read_action(xml) };
	if (!body || strstr(xml, "<!") || find_tag(find_tag(body, "Address"), "Address") ||
	    !copy_text(message->id, xml, "MessageID") ||
	    !copy_text(message->endpoint, body, "Address"))
		return false;
	if (!copy_text(message->urls, body, "XAddrs"))
		*(strrchr(message->urls, ' ') ?: message->urls) = '\0';
	read_types(message, body);
	message->sequence[0] = number_after(sequence, "InstanceId");
	message->sequence[1] = number_after(sequence, "MessageNumber");
	message->version = strtoul(find_text(body, "MetadataVersion", &length), NULL, 10);

	const char *relation = find_text(xml, "RelatesTo", &message->relation_size);

	message->relation_at = message->relation_size ? relation - xml : 0;
	return *message->endpoint || message->action == WSD_PROBE || message->action == WSD_OTHER;
}

/* Some devices compare a type with its prefix, so the prefixes are those of Windows. */
static char *envelope(uint64_t random, enum wsd_action action, const char *header, const char *body)
{
	const uint64_t high = key_of(random, 1), low = key_of(random, 2);

	return text_format(
		"<?xml version=\"1.0\" encoding=\"utf-8\"?>"
		"<soap:Envelope xmlns:soap=\"http://www.w3.org/2003/05/soap-envelope\""
		" xmlns:wsa=\"http://schemas.xmlsoap.org/ws/2004/08/addressing\" xmlns:wsd=\"" DISCOVERY
		"\""
		" xmlns:wsdp=\"http://schemas.xmlsoap.org/ws/2006/02/devprof\"%s><soap:Header>"
		"<wsa:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</wsa:To>"
		"<wsa:Action>" DISCOVERY "/%s</wsa:Action><wsa:MessageID>urn:uuid:%08" PRIx64
		"-%04" PRIx64 "-4%03" PRIx64 "-8%03" PRIx64 "-%012" PRIx64
		"</wsa:MessageID>%s</soap:Header>"
		"<soap:Body><wsd:%s>%s</wsd:%s></soap:Body></soap:Envelope>",
		action == WSD_HELLO ? " xmlns:pub=\"" WINDOWS "pub/2005/07\" xmlns:wprt=\"" WINDOWS
				      "2006/08/wdp/print\" xmlns:wscn=\"" WINDOWS
				      "2006/08/wdp/scan\""
				    : "",
		actions[action], high >> 32, high >> 16 & 0xffff, high & 0xfff, low >> 52,
		low << 16 >> 16, header, actions[action], body, actions[action]);
}

static char *reference_to(const char *endpoint)
{
	return text_format(
		"<wsa:EndpointReference><wsa:Address>%s</wsa:Address></wsa:EndpointReference>",
		endpoint);
}

char *wsd_question_text(uint64_t random, const char *endpoint)
{
	AUTO_FREE char *reference = reference_to(endpoint);

	if (*endpoint)
		return envelope(random, WSD_RESOLVE, "", reference);
	return envelope(random, WSD_PROBE, "", "<wsd:Types>wsdp:Device</wsd:Types>");
}

char *wsd_announcement_text(uint64_t random, const struct wsd_message *message)
{
	AUTO_FREE char *header =
		text_format("<wsd:AppSequence InstanceId=\"%u\" MessageNumber=\"%u\"/>",
			    message->sequence[0], message->sequence[1]);
	AUTO_FREE char *reference = reference_to(message->endpoint), *body = NULL;
	size_t length;

	if (message->action == WSD_BYE)
		return envelope(random, WSD_BYE, header, reference);

	FILE *out = text_stream(&body, &length);

	fprintf(out, "%s<wsd:Types>wsdp:Device", reference);
	for (size_t i = 0; i < WSD_TYPES; i++)
		if (message->types & 1U << i)
			fprintf(out, " %s:%s", prefixes[i], wsd_types[i] + strlen(WSD_PREFIX));
	fputs("</wsd:Types>", out);
	if (*message->urls)
		fprintf(out, "<wsd:XAddrs>%s</wsd:XAddrs>", message->urls);
	fprintf(out, "<wsd:MetadataVersion>%u</wsd:MetadataVersion>", message->version);
	fclose(out);
	return envelope(random, WSD_HELLO, header, body);
}
