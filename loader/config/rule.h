/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* One forwarding rule, put together from its traffic, its path and its options. */
#pragma once

#include "config/parser.h"

/* Parses what follows the rule's first word, and adds it to the configuration. */
bool parse_rule(struct parser *parser, enum fg_rule_kind kind);
