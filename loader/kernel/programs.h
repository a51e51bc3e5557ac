/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Loaded BPF programs, by their ids. */
#pragma once

#include "util/net.h"

/* A program that has gone has the id 0, and an empty name. */
uint32_t program_id(int program);
struct short_text program_name(uint32_t id);
bool program_is_gone(uint32_t id);
