/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What each `share` rule shares now. */
#pragma once

#include "inspect/device_table.h"
#include "instance/instance.h"

/* Asks the daemon. */
void device_table_read(struct device_table *table);
size_t count_shared(const struct device_table *table, const struct rule *rule);
/* Names the first few. Returns NULL if there is none. */
char *shared_text(const struct device_table *table, const struct rule *rule);
/* Adds what matches nothing. */
void check_shares(const struct instance *instance, const struct device_table *table,
		  text_list *warnings, text_list *notes);
