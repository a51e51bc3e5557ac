/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Keeps each item's `rules` true: those that have its kind, and do not leave its device out. */
#pragma once

#include "share/items.h"

void type_find_rules(const struct items *items, struct type *type);
/* The rules that would share it, but for `device` and `except`. */
struct fg_share_set item_rules_by_kind(const struct items *items, const struct item *item);
/* Whether a rule of its link has such a choice. */
bool item_is_up_for_choice(const struct items *items, const struct item *item);

/* After a change to the item. Under a choice, its host is only told that it needs a review. */
void item_update_rules(struct items *items, struct item *item);
/* These two follow what other items, and time, have changed about the choices. */
void item_review_rules(struct items *items, struct item *item);
void items_review_rules(struct items *items);
/* Takes another view, which has to last until the next. */
void items_follow(struct items *items, const struct share_view *view);
