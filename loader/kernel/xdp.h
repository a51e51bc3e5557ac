/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Our XDP program on a link, and what the link's driver can do. Generic XDP is never used. */
#pragma once

#include "plan/snapshot.h"

int xdp_read_features(struct snapshot *snapshot);

/* The first logs nothing, since tc may stand in. */
int xdp_attach(struct link *link, int program);
int xdp_detach(struct link *link);

/* The multicast group that announces changes of XDP features, or 0. */
uint32_t xdp_feature_group(void);
