/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Shares an mDNS message: writes it again for each egress, with what the rules let cross there. */
#pragma once

#include "share/copies.h"
#include "share/dns_writer.h"
#include "share/mdns_rules.h"

struct mdns_filter {
	struct copies *copies;
	struct mdns mdns;
	struct dns_writer writer;
};

void mdns_share(struct mdns_filter *filter, struct message *message);
