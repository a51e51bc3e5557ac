/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Finds the links that the names and globs of a configuration stand for, and gathers what the
 * datapath must know about each: addresses, MTU, roles and peers.
 */
#pragma once

#include "plan/plan.h"

/* Gives each interface its slot. A name that matches no link goes to plan->awaited. */
void plan_ifaces(struct plan *plan);
