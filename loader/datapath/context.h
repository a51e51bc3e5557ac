/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Lets the programs load on a kernel without BTF. Such a kernel cannot recognise the type of a
 * global function's context argument. From Linux 6.8 it takes a `void *` with the tag "arg:ctx"
 * instead. Earlier kernels need the real type, so the source has that, and it is changed here.
 */
#pragma once

#include "datapath/datapath.h"

struct bpf_object;

/* For an object that is about to be loaded. */
int datapath_tag_contexts(struct bpf_object *object);
