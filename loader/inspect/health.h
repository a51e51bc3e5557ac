/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Compares an attached instance with the kernel, for `status` and `explain`. Both functions need a
 * fresh plan, and append to the list.
 */
#pragma once

#include "instance/instance.h"

/* Where the kernel is not as the plan would have it. */
void health_warnings(const struct instance *instance, text_list *warnings);
/* What floodgate has done that other software may notice. */
void health_notes(const struct instance *instance, text_list *notes);
