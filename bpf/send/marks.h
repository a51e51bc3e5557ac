/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A clone that we send to one of our own hooks says what it is in the last word of skb->cb. */
#pragma once

#define CB_MARK 4

#define MARK_UNFINISHED 0x922f1a00 /* plus the enum fg_hook that sent it; see copy.h */
#define MARK_FROM_CONTAINER 0x922fc000
#define MARK_FOR_CONTAINERS (MARK_FROM_CONTAINER + 1)
#define MARK_TO_ROUTE 0x922f2000
#define MARK_STRAY 0x922f3000 /* plus its index in fg_strays */
