/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The kinds that a `share` rule lists. */
#pragma once

#include "config/parser.h"

bool take_kinds(struct parser *parser, struct rule *rule);
