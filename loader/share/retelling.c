// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/retelling.h"

#include "config/device_kinds.h"
#include "share/copies.h"
#include "share/rivals.h"
#include "share/ssdp.h"
#include "share/wsd.h"

/* RFC 6762, 10. */
#define HOST_TTL 120

static void name_host(const struct item *host, const struct retelling *retelling,
		      struct dns_name *name)
{
	if (!retelling->is_aliased || !alias_of(host, name))
		item_name(host, name);
}

static void retell_host(const struct item *host, const struct retelling *retelling)
{
	struct dns_entry entry;

	for (size_t i = 0; i < host->address_count; i++) {
		const struct item_address *address = &host->addresses[i];
		const bool v4 = fg_addr_is_v4(&address->addr);

		if (!(address->families & 1 << retelling->family) ||
		    (retelling->is_goodbye && fg_addr_is_link_local(&address->addr)))
			continue;
		dns_make_entry(&entry, DNS_ANSWER, v4 ? DNS_A : DNS_AAAA,
			       retelling->is_goodbye ? 0 : HOST_TTL,
			       v4 ? sizeof(__be32) : sizeof(address->addr));
		name_host(host, retelling, &entry.owner);
		retelling->add_record(retelling->data, &entry, &address->addr.word[v4 ? 3 : 0]);
	}
}

static void retell_service(const struct item *service, const struct retelling *retelling)
{
	const uint32_t ttl = retelling->is_goodbye ? 0 : HOST_TTL;
	char text[1 + sizeof(LABEL_KEY) + MAX_LABEL_BYTES] = "";
	struct dns_entry entry;

	offers_each(offer, service) {
		if (!offer->heard_ns[retelling->family])
			continue;
		dns_make_entry(&entry, DNS_ANSWER, DNS_PTR, ttl ? offer->ttl : 0, 0);
		name_set(&entry.owner, offer->type->name, offer->type->name_size);
		item_name(service, &entry.target);
		retelling->add_record(retelling->data, &entry, "");
	}
	item_name(service, &entry.owner);
	if (service->host) {
		dns_make_entry(&entry, DNS_ANSWER, DNS_SRV, ttl, sizeof(service->srv));
		name_host(service->host, retelling, &entry.target);
		retelling->add_record(retelling->data, &entry, service->srv);
	}
	if (retelling->is_goodbye || !service->has_text)
		return;
	if (service->label)
		text[0] =
			(char)snprintf(text + 1, sizeof(text) - 1, LABEL_KEY "%s", service->label);
	dns_make_entry(&entry, DNS_ANSWER, DNS_TXT, ttl, 1U + (uint8_t)text[0]);
	retelling->add_record(retelling->data, &entry, text);
}

static void retell_target(const struct item *item, const struct retelling *retelling,
			  const char *type, bool is_in_usn)
{
	const struct fg_addr group = group_of(FG_SSDP_PORT, retelling->family);
	AUTO_FREE char *more =
		retelling->is_goodbye
			? text_copy("")
			: text_format("LOCATION: %s\r\nSERVER: %s\r\nCACHE-CONTROL: max-age=%u\r\n",
				      item->host ? (const char *)item->host->name : "",
				      item->label ?: "", item->ttl);
	AUTO_FREE char *headers = text_format("USN: %s%s%s\r\n%s", item->name,
					      is_in_usn ? "::" : "", is_in_usn ? type : "", more);
	AUTO_FREE char *text = ssdp_notify_text(&group, type, retelling->is_goodbye, headers);

	retelling->add_text(retelling->data, FG_SSDP_PORT, text);
}

static void retell_upnp(const struct item *item, const struct retelling *retelling)
{
	offers_each(offer, item) {
		AUTO_FREE char *type = text_format("%s%s", offer->type->text, offer->version);

		if (offer->heard_ns[retelling->family])
			retell_target(item, retelling, type, offer->is_in_usn);
	}
	if (!strncasecmp((const char *)item->name, "uuid:", strlen("uuid:")))
		retell_target(item, retelling, (const char *)item->name, false);
}

static void retell_wsd(struct sharing *sharing, const struct item *item,
		       const struct retelling *retelling)
{
	struct wsd_message wsd = { retelling->is_goodbye ? WSD_BYE : WSD_HELLO,
				   .sequence = { item->sequence[0],
						 item->sequence[1] + retelling->is_goodbye } };

	snprintf(wsd.endpoint, sizeof(wsd.endpoint), "%s", item->name);
	offers_each(offer, item)
		for (size_t i = 0; i < WSD_TYPES; i++)
			wsd.types |= !strcmp(offer->type->text, wsd_types[i]) << i;

	AUTO_FREE char *text =
		wsd_announcement_text(key_of(sharing->items.seed, ++sharing->wsd_serial), &wsd);

	retelling->add_text(retelling->data, FG_WSD_PORT, text);
}

void retell(struct sharing *sharing, const struct item *item, const struct retelling *retelling)
{
	if (!item->heard_ns[retelling->family] && retelling->is_goodbye)
		return;
	if (item->kind == ITEM_HOST)
		retell_host(item, retelling);
	else if (item->kind == ITEM_SERVICE)
		retell_service(item, retelling);
	else if (item->kind == ITEM_UPNP)
		retell_upnp(item, retelling);
	else if (item->kind == ITEM_WSD)
		retell_wsd(sharing, item, retelling);
}
