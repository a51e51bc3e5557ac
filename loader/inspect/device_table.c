// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/device_table.h"

#include "config/device_kinds.h"
#include "privsep/envelope.h"
#include "share/cache.h"
#include "util/intern.h"

/* Of each list of one device. */
#define MOST_LISTED 64

struct row {
	struct device_row head;
	struct fg_addr addresses[MAX_ADDRESSES];
	const char *texts[ROW_TEXTS];
};

static bool read_row(struct row *row, const uint8_t *at, const uint8_t *end)
{
	if ((size_t)(end - at) < sizeof(row->head))
		return false;
	memcpy(&row->head, at, sizeof(row->head));
	at += sizeof(row->head);

	const size_t size = row->head.address_count * sizeof(*row->addresses);

	if (size > sizeof(row->addresses) || size > (size_t)(end - at))
		return false;
	memcpy(row->addresses, at, size);
	at += size;
	for (enum row_text i = 0; i < ROW_TEXTS; i++) {
		row->texts[i] = (const char *)at;
		at = memchr(at, '\0', end - at);
		if (!at)
			return false;
		at++;
	}
	return true;
}

static int text_compare(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static void add_once(text_list *list, const char *text)
{
	if (!text || !*text || list->count == MOST_LISTED || vec_search(list, &text, text_compare))
		return;
	vec_push(list, text_copy(text));
	vec_sort(list, text_compare);
}

static int address_compare(const void *a, const void *b)
{
	return addr_compare(a, b);
}

static void add_row(struct known_device *device, const struct row *row)
{
	AUTO_FREE char *kind = type_kind_name(row->texts[ROW_TYPE]);

	if (!device->name || row->head.rank < device->rank) {
		free(device->name);
		device->name = text_copy(row->texts[ROW_NAME]);
		device->rank = row->head.rank;
	}
	if (row->head.heard_ns >= device->heard_ns) {
		device->heard_ns = row->head.heard_ns;
		device->mac = row->head.mac;
	}
	device->ifindex = row->head.ifindex;
	add_once(&device->kinds, kind);
	if (row->head.rank != RANK_OF_HOST)
		add_once(&device->names, row->texts[ROW_NAME]);
	add_once(&device->services, row->texts[ROW_SERVICE]);
	add_once(&device->hosts, row->texts[ROW_HOST]);
	for (size_t i = 0; i < row->head.address_count && device->addresses.count < MOST_LISTED;
	     i++) {
		if (vec_search(&device->addresses, &row->addresses[i], address_compare))
			continue;
		vec_push(&device->addresses, row->addresses[i]);
		vec_sort(&device->addresses, address_compare);
	}
	iface_set_join(&device->shared_with, &row->head.shared_with);
	if (iface_set_size(&row->head.shared_with))
		rules_join(&device->rules, &row->head.rules);
	else
		device->is_kept_back |= rules_any(&row->head.rules);
}

/* Rows are of one device if they have one MAC address, and one host or one address. */
static size_t device_for(struct hash_table *owners, const struct row *row, size_t unused)
{
	const uint64_t mac = hash_bytes(row->head.ifindex, &row->head.mac, sizeof(row->head.mac));
	uint64_t keys[1 + MAX_ADDRESSES] = { key_of(mac, row->head.host) | 1 };
	size_t count = 1, index = unused;

	for (size_t i = 0; i < row->head.address_count; i++)
		if (addr_is_routable(&row->addresses[i]) ||
		    fg_addr_is_link_local(&row->addresses[i]))
			keys[count++] = hash_bytes(key_of(mac, UINT64_MAX), &row->addresses[i],
						   sizeof(*row->addresses)) |
					1;
	for (size_t i = 0; i < count && index == unused; i++) {
		const struct hash_entry *owner = hash_find(owners, keys[i]);

		index = owner ? owner->number : unused;
	}
	for (size_t i = 0; i < count; i++)
		if (!hash_find(owners, keys[i]))
			hash_add(owners, keys[i])->number = index;
	return index;
}

static int device_compare(const void *a, const void *b)
{
	const struct known_device *x = a, *y = b;

	return COMPARE(x->ifindex, y->ifindex) ?: strcmp(x->name, y->name);
}

void device_table_parse(struct device_table *table, const uint8_t *bytes, size_t size)
{
	CLEANUP(hash_free) struct hash_table owners = {};
	struct envelope piece;
	struct row row;

	if (size < sizeof(table->head))
		return;
	memcpy(&table->head, bytes, sizeof(table->head));
	table->is_known = true;
	for (size_t at = sizeof(table->head); size - at >= sizeof(piece);
	     at += envelope_bytes(&piece)) {
		memcpy(&piece, bytes + at, sizeof(piece));
		if (piece.size > MAX_REPLY_BYTES || envelope_bytes(&piece) > size - at ||
		    !read_row(&row, bytes + at + sizeof(piece),
			      bytes + at + sizeof(piece) + piece.size))
			break;

		const size_t index = device_for(&owners, &row, table->devices.count);

		if (index == table->devices.count)
			vec_push(&table->devices, (struct known_device){});
		add_row(&table->devices.at[index], &row);
	}
	vec_sort(&table->devices, device_compare);
}

bool device_is_shared_with(const struct device_table *table, const struct known_device *device,
			   uint32_t ifindex)
{
	iface_set_each(slot, &device->shared_with)
		if (table->head.ifindexes[slot] == ifindex)
			return true;
	return false;
}

bool device_is_shared_by(const struct device_table *table, const struct known_device *device,
			 uint32_t rule_id)
{
	rules_each(number, &device->rules)
		if (table->head.rule_ids[number] == rule_id)
			return true;
	return false;
}

void device_table_free(struct device_table *table)
{
	vec_each(device, &table->devices) {
		free(device->name);
		text_list_free(&device->kinds);
		text_list_free(&device->services);
		text_list_free(&device->hosts);
		text_list_free(&device->names);
		vec_free(&device->addresses);
	}
	vec_free(&table->devices);
}
