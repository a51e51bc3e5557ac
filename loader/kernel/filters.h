/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Our classic tc filters, for kernels without tcx. They need no pins, and a filter's name says
 * whether we made its qdisc.
 *
 * One more filter, the anchor, is there on every kernel. It sits on the loopback device, in a chain
 * that no packet enters. It keeps the maps alive even if no interface of the configuration exists,
 * and it is where every release looks for them.
 */
#pragma once

#include "plan/snapshot.h"

int filters_read(struct snapshot *snapshot);

/*
 * These keep `link` up to date, and an attach replaces what we have there. If a filter can move
 * ahead, filter_attach() adds a second, which supersedes it.
 */
bool filter_can_move_ahead(const struct filter *filter);
int filter_attach(struct link *link, enum attach_point point, int program);
/* Adds a filter to a clsact qdisc, beside what we have there. It is superseded from the start. */
int filter_attach_stand_in(struct link *link, enum attach_point point, int program);
int filter_drop_superseded(struct link *link, enum attach_point point);
int filter_detach(struct link *link, enum attach_point point);
int filters_detach(struct link *link);
/* While a qdisc comes or goes, the kernel drops all that is sent on its link. */
int filters_detach_with_qdisc(struct link *link);
