/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What a `share` rule says about single devices: `device`, `except` and `host`. */
#pragma once

#include "config/parser.h"

bool take_devices(struct parser *parser, struct rule *rule);
/* Takes prefixes too. */
bool take_excepted_devices(struct parser *parser, struct rule *rule);
bool take_hosts(struct parser *parser, struct rule *rule);
/* Whether a list that begins so is of devices, and not of kinds. */
bool lists_devices(const char *word);

/* As the rule has it. */
char *choice_text(const struct choice *choice);
/* An empty list is left out. */
void print_choices(FILE *out, const char *keyword, const struct rule *rule, enum choice_list list);

/* Takes a name from name_folded(). That of a host fits with and without its ".local". */
bool choice_has_name(const struct choice *choice, const char *folded, bool is_host);
bool choice_has_mac(const struct choice *choice, const struct fg_mac *mac);
bool rule_has_choices(const struct rule *rule, enum choice_list list);
