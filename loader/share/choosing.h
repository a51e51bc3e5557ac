/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Which devices a rule's `device`, `except` and `host` leave in. An item is judged by its own names
 * and addresses, by those of its host, and by what the other items from its MAC address have said.
 * While something that could decide is not known, the item is left out.
 */
#pragma once

#include "share/items.h"

/* The rules that list one of an item's own names. */
struct naming {
	struct fg_share_set in[CHOICE_LISTS];
};

/* After a change of its label, or of the view. */
void item_match_names(const struct items *items, struct item *item);
/* Lets the other items of its device know what is said of it. */
void item_tell_siblings(struct items *items, const struct item *item);
void items_forget_siblings(struct items *items);

/* Those of the rules that have a name from name_folded() in that list. */
struct fg_share_set rules_listing_name(const struct share_view *view,
				       const struct fg_share_set *rules, const char *folded,
				       bool is_host, enum choice_list list);

struct judgement {
	struct fg_share_set excepted;  /* not even a shared service brings it in */
	struct fg_share_set left_out;  /* for any reason */
	struct fg_share_set undecided; /* those of them that more knowledge could change */
};

struct judgement item_judge(const struct items *items, const struct item *item);
/* The rules that except some name of its device. */
struct fg_share_set rules_excepting_siblings(const struct items *items, const struct item *item);
/* Such an item is kept after its goodbye: when its device starts again, SSDP may come first. */
bool item_hides_its_device(const struct item *item);
/* A Chromecast's name is in its TXT record. */
bool item_lacks_label(const struct item *item);
bool item_has_family(const struct item *item, enum family family);
