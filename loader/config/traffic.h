/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The traffic that a rule matches: its services, UDP ports and groups. */
#pragma once

#include "config/parser.h"

/* Takes `SERVICE,...`, `udp PORTS` or `any`. */
bool take_traffic(struct parser *parser, struct rule *rule);
/* The rule's kind has to be set, since it decides which groups are allowed. */
bool take_groups(struct parser *parser, struct rule *rule);
