// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/quota.h"

#include "share/cache.h"
#include "util/intern.h"

/* One sender may speak for many devices, as a border router or another floodgate does. */
#define ADDRESS_BYTES (1 << 20)
#define MAC_BYTES (2 << 20)
/* For a link and for all links: of devices, and with only askers. */
#define LINK_BYTES (8 << 20)
#define ALL_BYTES (28 << 20)
#define ASKERS_LINK_BYTES (3 << 20)
#define ALL_ASKERS_BYTES (6 << 20)

struct quota *quota_charge(struct quotas *quotas, const struct message *message, size_t bytes)
{
	const struct fg_arrival *head = &message->received.head;
	const bool of_askers = !rules_any(&message->view->sides[message->slot].from);
	const bool has_mac = !fg_mac_equal(&head->source_mac, &(struct fg_mac){});
	const uint64_t link = key_of(head->ifindex, of_askers);
	const uint64_t mac = has_mac ? hash_bytes(link, &head->source_mac, sizeof(head->source_mac))
				     : key_of(link, message->sender);
	const struct quota levels[] = {
		{ .key = 1 + of_askers, .limit = of_askers ? ALL_ASKERS_BYTES : ALL_BYTES },
		{ .key = link | 4, .limit = of_askers ? ASKERS_LINK_BYTES : LINK_BYTES },
		{ .key = mac | 4, .limit = MAC_BYTES },
		{ .key = key_of(mac, message->sender) | 4, .limit = ADDRESS_BYTES }
	};
	struct quota *quota = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(levels); i++) {
		struct hash_entry *entry = hash_add(&quotas->by_key, levels[i].key);

		if (!entry->pointer) {
			struct quota *added = entry->pointer = allocate(sizeof(*added));

			*added = levels[i];
			added->wider = quota;
		}
		quota = entry->pointer;
	}
	if (quota_extend(quota, bytes, message->now_ns))
		return quota;
	quota_refund(quotas, quota, 0);
	return NULL;
}

bool quota_extend(struct quota *quota, size_t bytes, uint64_t now_ns)
{
	for (struct quota *level = quota; level; level = level->wider) {
		if (level->bytes + bytes > level->limit) {
			level->refused_ns = now_ns;
			return false;
		}
	}
	for (; quota; quota = quota->wider)
		quota->bytes += bytes;
	return true;
}

void quota_refund(struct quotas *quotas, struct quota *quota, size_t bytes)
{
	for (struct quota *wider; quota; quota = wider) {
		wider = quota->wider;
		quota->bytes -= bytes;
		if (quota->bytes)
			continue;
		hash_remove(&quotas->by_key, quota->key);
		free(quota);
	}
}

bool quota_was_full(const struct quota *quota, uint64_t since_ns)
{
	for (; quota; quota = quota->wider)
		if (quota->refused_ns >= since_ns)
			return true;
	return false;
}

void quotas_free(struct quotas *quotas)
{
	hash_free(&quotas->by_key);
}
