// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Takes the input as SSDP packets. Every copy has to be valid, and to be of a shared kind or of a
 * device that may be. */
#include "fuzz/fuzz.h"

#include "config/device_kinds.h"
#include "fuzz/rig.h"
#include "share/ssdp.h"

static void check_copy(uint32_t ifindex, const uint8_t *payload, size_t size)
{
	struct ssdp_message copy;

	if (!ssdp_read(&copy, payload, size) || copy.size != size)
		abort();
	if (copy.is_link_local && copy.method != SSDP_SEARCH)
		abort();
	if (ifindex == LAN && copy.method != SSDP_SEARCH && !*copy.device &&
	    device_kind_of(copy.type) != device_kind_named("dlna"))
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	share_packets(bytes, size, FG_SSDP_PORT, check_copy, NULL);
	return 0;
}
