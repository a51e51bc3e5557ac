/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A rule's path: between which interfaces it forwards, and to which servers. */
#pragma once

#include "config/parser.h"

bool take_path(struct parser *parser, struct rule *rule);
/* For a rule that has all its options. */
bool check_servers(struct parser *parser, const struct rule *rule);
