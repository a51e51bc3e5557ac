/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Finds the links that have upper devices, such as VLANs and macvlans. An upper device in another
 * namespace is not in our list of links, and shows only by the addresses that it makes its parent
 * accept.
 */
#pragma once

#include "plan/snapshot.h"

int uppers_read(struct snapshot *snapshot);
