/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Finds out what a kernel lacks, after it has refused the programs. */
#pragma once

#include "datapath/datapath.h"

/* Returns a sentence, or NULL if the kernel seems to have all that is needed. */
const char *datapath_what_kernel_lacks(void);
