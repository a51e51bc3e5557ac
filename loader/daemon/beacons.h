/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Shows a node that does not elect to its neighbours that do. See hear_neighbour(). */
#pragma once

#include "instance/instance.h"

/*
 * Sends none unless a HELLO has come since the last call. It opens the socket if that is -1, and
 * returns false after a message if it cannot.
 */
bool beacons_send(const struct instance *instance, int *sender);
