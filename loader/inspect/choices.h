/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The names and MAC addresses of a `share` rule that match no device, or more than one. */
#pragma once

#include "inspect/device_table.h"
#include "instance/instance.h"

/* Takes the rule's index. */
void check_choices(const struct instance *instance, uint32_t index,
		   const struct device_table *table, text_list *notes);
