/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The counters and the state of the mesh, in Prometheus's text format. */
#pragma once

#include "datapath/counters.h"
#include "inspect/checkup.h"

void print_metrics(const struct instance *instance, const counter_list *counters,
		   const struct checkup *checkup);
