/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The name under which counters show an outcome. */
#pragma once

#include "outcomes.h"

const char *outcome_name(enum fg_outcome outcome);
