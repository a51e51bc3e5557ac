/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The normal form of a configuration: lower case, single spaces, options in one order, and defaults
 * left out. It parses back to the same configuration.
 */
#pragma once

#include "config/config.h"

/* The caller frees the text. Only config_text() ends it with a newline. */
char *config_text(const struct config *config);
char *rule_text(const struct rule *rule);
char *role_text(const struct role *role);
