/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What people mean by the words of other relays and routers. Each function that returns text
 * returns advice to follow "; " in a message, which the caller frees, or NULL if it has none.
 */
#pragma once

#include "config/config.h"

/* For a line whose first word is no statement. */
char *hint_for_statement(const char *const *words, size_t count);
/* The rule for udpbroadcastrelay's options, if the words have any. */
char *hint_for_relay_options(const char *const *words, size_t count);
/* For "239.255.255.250:1900" or "[ff02::c]:1900". */
char *hint_for_endpoint(const char *word, bool is_stream);
/* For a word that is no service, and for one that is no port. */
char *hint_for_traffic(const char *word, bool after_service);
char *hint_for_ports(const char *word);
/* For a word after `share` that is no kind of device. */
char *hint_for_kind(const char *word);
/* For the word that stands where a path, or an option, should. `next` may be NULL. */
char *hint_for_path(const char *word, const char *next, bool after_ports);
char *hint_for_option(const char *word, bool after_interfaces);
/* For a valid name that is unlikely to be an interface's. */
char *hint_for_interface(const char *name);

/* The first service that sends this port to a multicast group, or NULL. */
const struct service *service_with_group_for(uint16_t port);
