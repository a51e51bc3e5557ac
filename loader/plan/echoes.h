/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the datapath needs to know of all the rules together, to tell echoes and copies apart. */
#pragma once

#include "plan/clauses.h"

void plan_echoes(struct plan *plan, const struct classes *classes);
