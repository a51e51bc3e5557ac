/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The addresses that an interface's copies take: its own as a source, and those of its subnets. */
#pragma once

#include "plan/plan.h"

void plan_addresses(struct plan *plan, const struct link *link, struct fg_iface *entry);
