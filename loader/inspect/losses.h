/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Warns of what is losing packets now: who sent them, where, and what to do. */
#pragma once

#include "instance/instance.h"

/* Needs a fresh plan, and appends to the list. */
void loss_warnings(const struct instance *instance, text_list *warnings);
