/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Our programs in tcx (Linux 6.6), which needs no qdisc and runs before all filters. They are
 * attached without a BPF link, and so outlive the loader without a pin.
 */
#pragma once

#include "plan/snapshot.h"

int tcx_read(struct snapshot *snapshot);

/* These keep `link` up to date. An attach replaces what we have there. */
int tcx_attach(struct link *link, enum attach_point point, int program);
int tcx_detach(struct link *link);
