/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Numbers, times, prefixes, UDP ports and interface names. A take_ function consumes the next word
 * of the line, and a read_ function parses the text that it is given.
 */
#pragma once

#include "config/parser.h"

bool read_number(struct parser *parser, const char *text, const char *what, unsigned int min,
		 unsigned int max, unsigned int *number);
bool take_number(struct parser *parser, const char *what, unsigned int min, unsigned int max,
		 unsigned int *number);
bool take_duration(struct parser *parser, unsigned int min_ms, unsigned int max_ms,
		   unsigned int *ms);

/* A bare address is a host prefix. Bits that are set beyond the length are an error. */
bool read_prefix(struct parser *parser, const char *text, struct prefix *prefix);
bool take_v4_prefix(struct parser *parser, struct prefix *prefix);

/* These append to their list, which the caller frees even after an error. */
bool take_prefixes(struct parser *parser, prefix_list *prefixes);
bool take_ports(struct parser *parser, port_list *ports);
bool take_interfaces(struct parser *parser, text_list *names);

/* The parts of take_interfaces(), for a list that has other items too. `into` is a text_list. */
bool read_interface(struct parser *parser, char *item, void *into);
bool check_interface_count(struct parser *parser, const text_list *names);

/* These write a list as the functions above read it, after the keyword. An empty one is left out.
 */
void print_names(FILE *out, const char *keyword, const text_list *names);
void print_prefixes(FILE *out, const char *keyword, const prefix_list *prefixes,
		    bool spell_broadcast);
