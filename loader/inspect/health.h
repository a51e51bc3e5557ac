/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Compares an attached instance with the kernel, for `status` and `explain`. The functions need a
 * fresh plan, and append to the list.
 */
#pragma once

#include "instance/instance.h"

/* Where the kernel is not as the plan would have it. */
void health_warnings(const struct instance *instance, text_list *warnings);
/* If the router's IP stack would drop a packet that is passed up to it. */
void health_check_source(const struct snapshot *snapshot, const struct link *ingress,
			 const struct fg_addr *source, text_list *warnings);
/* What floodgate has done that other software may notice, and the reverse. */
void health_notes(const struct instance *instance, text_list *notes);
