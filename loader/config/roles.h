/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The statements that give interfaces a role: `subnets ... host`, `peers` and `arp`. */
#pragma once

#include "config/parser.h"

/* Each parses the rest of its line, and adds the role to the configuration. */
bool parse_subnets_host(struct parser *parser, const struct prefix *network);
bool parse_peers(struct parser *parser);
bool parse_arp(struct parser *parser);
