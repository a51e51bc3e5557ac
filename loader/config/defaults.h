/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What a rule does where its options say nothing. The normal form leaves these values out. */
#pragma once

#include "config/config.h"

struct fg_policy default_policy(enum fg_rule_kind kind);
/* The same for a rule that has its path. */
struct fg_policy usual_policy(const struct rule *rule);
/* The sum of the limits of the rule's services. A rule without services has no limit. */
struct limit default_limit(const struct rule *rule);
