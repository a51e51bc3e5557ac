// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Takes the input as mDNS packets. Every copy has to be valid, and to have nothing of another kind.
 */
#include "fuzz/fuzz.h"

#include "config/device_kinds.h"
#include "fuzz/rig.h"
#include "share/dns_sd.h"

static void check_copy(uint32_t ifindex, const uint8_t *payload, size_t size)
{
	static struct dns_message copy;
	struct meaning meaning;
	struct fg_addr addr;

	if (dns_read(&copy, payload, size) != FG_NOT_REFUSED || !copy.count)
		abort();
	for (const struct dns_entry *entry = copy.entries; entry < copy.entries + copy.count;
	     entry++) {
		const bool is_address = dns_address(&copy, entry, &addr);

		name_meaning(entry_subject(entry), &meaning);
		if (entry->section == DNS_AUTHORITY ||
		    (is_address && fg_addr_is_link_local(&addr)) ||
		    (entry->type == DNS_OPT && entry->section != DNS_QUESTION))
			abort();
		if (ifindex == LAN && entry->section != DNS_QUESTION && entry->type != DNS_A &&
		    entry->type != DNS_AAAA && meaning.role != NAME_OF_HOST &&
		    device_kind_of(meaning.type) != device_kind_named("printers"))
			abort();
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	share_packets(bytes, size, FG_MDNS_PORT, check_copy, NULL);
	return 0;
}
