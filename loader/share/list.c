// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/list.h"

#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/rivals.h"
#include "share/ssdp.h"

#define LISTED_AT_A_TIME 256

static enum name_rank rank_of(const struct item *item)
{
	if (item->kind == ITEM_HOST)
		return RANK_OF_HOST;
	if (item->kind != ITEM_SERVICE)
		return item->label ? RANK_OF_SOFTWARE : RANK_OF_ID + (item->kind == ITEM_ROOT);
	if (item->label)
		return RANK_FRIENDLY;
	return item->offers && device_kind_of(item->offers->type->text) ? RANK_OF_KIND
									: RANK_OF_SERVICE;
}

const struct item *naming_item(const struct item *host)
{
	const struct item *best = host;

	services_each(service, host)
		if (rank_of(service) <= rank_of(best))
			best = service;
	return best;
}

static char *full_name(const struct item *item)
{
	struct dns_name name;

	if (!item || item->kind == ITEM_ROOT)
		return text_copy("");
	if (!is_of_mdns(item))
		return text_copy((const char *)item->name);
	item_name(item, &name);
	return name_text(&name, DNS_MAX_NAME);
}

static void write_row(const struct sharing *sharing, const struct item *item, const char *type)
{
	const struct item *host = item_host(item);
	const bool has_addresses = host && host->address_count;
	const struct device_row row = { shared_with(sharing, item),
					*item_rules(item),
					MAX(item->last_ns, host ? host->last_ns : 0),
					item->ifindex,
					(host ?: item)->index,
					item->mac,
					rank_of(item),
					has_addresses ? host->address_count : 1 };
	AUTO_FREE char *name = item_text(item), *host_name = full_name(host);
	AUTO_FREE char *service = full_name(item == host ? NULL : item), *bytes = NULL;
	size_t size;
	FILE *out = text_stream(&bytes, &size);

	fwrite(&row, sizeof(row), 1, out);
	for (size_t i = 0; i < row.address_count; i++)
		fwrite(has_addresses ? &host->addresses[i].addr : &item->senders[item_family(item)],
		       sizeof(struct fg_addr), 1, out);
	fprintf(out, "%s%c%s%c%s%c%s%c", name, 0, type, 0, service, 0, host_name, 0);
	fclose(out);
	sharing->io->write(sharing->io->data, bytes, size);
}

/* A UPnP device's services, and that it is a root, do not say what it is. */
static bool tells_kind(const struct type *type)
{
	return !type->is_subtype && strcasecmp(type->text, SSDP_ROOT) != 0 &&
	       (!strcasestr(type->text, ":service:") || device_kind_of(type->text));
}

static void list_item(const struct sharing *sharing, const struct item *item)
{
	bool is_listed = item->services;

	if (item->presence != PRESENT || is_copy(item))
		return;
	offers_each(offer, item) {
		if (tells_kind(offer->type)) {
			write_row(sharing, item, offer->type->text);
			is_listed = true;
		}
	}
	if (!is_listed)
		write_row(sharing, item, "");
}

uint32_t list_write(struct sharing *sharing, uint32_t first)
{
	const size_t count = sharing->items.all.count,
		     end = MIN(count, (size_t)first + LISTED_AT_A_TIME);

	for (size_t i = first; i < end; i++)
		if (sharing->items.all.at[i])
			list_item(sharing, sharing->items.all.at[i]);
	return end < count ? end : 0;
}
