/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Compares the maps of the attached programs with ours. They differ after an upgrade or a growth,
 * and also after a loader was killed in one, when only some links have its programs.
 */
#pragma once

#include "datapath/datapath.h"

/*
 * Looks at the attached programs that are not this datapath's, and lists their counters.
 * Returns whether some follow our bank, but in tables of another size.
 */
bool datapath_survey(struct datapath *datapath, const struct plan *plan);
