/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The keywords that are both parsed and printed. Each list is in the order of its enum, and ends
 * with NULL.
 */
#pragma once

extern const char *const kind_words[];
extern const char *const rpf_words[];
extern const char *const dedup_words[];
extern const char *const local_words[];
extern const char *const as_words[];
extern const char *const arp_words[]; /* from ROLE_ARP_ROUTER on */
