// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Takes the input as WS-Discovery packets. Every copy has to be valid, and no Probe an asker's. */
#include "fuzz/fuzz.h"

#include "fuzz/rig.h"
#include "share/wsd.h"

static void check_copy(uint32_t ifindex UNUSED, const uint8_t *payload, size_t size)
{
	struct wsd_message copy;
	const bool is_valid = wsd_read(&copy, payload, size);

	if (is_valid && copy.action == WSD_PROBE && (copy.types || copy.has_other_types))
		abort();
	if (!is_valid && copy.action <= WSD_RESOLVE)
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	share_packets(bytes, size, FG_WSD_PORT, check_copy, NULL);
	return 0;
}
