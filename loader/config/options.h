/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A rule's options, and the combinations that are refused. */
#pragma once

#include "config/parser.h"

bool option_is_next(struct parser *parser);
/* `given` starts at 0 for each rule, and collects its options so that none comes twice. */
bool take_option(struct parser *parser, struct rule *rule, unsigned int *given);
/* Refuses options that contradict each other or could storm, once the whole rule is parsed. */
bool check_options(struct parser *parser, const struct rule *rule);
/* In the normal form, which leaves the defaults out. */
void print_options(FILE *out, const struct rule *rule);
/* Some defaults depend on the path, which may follow the options. */
void default_other_options(struct rule *rule, unsigned int given);
