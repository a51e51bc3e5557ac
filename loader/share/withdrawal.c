// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/withdrawal.h"

#include <sys/param.h>

#include "share/item_rules.h"
#include "share/packer.h"
#include "share/retelling.h"
#include "share/rivals.h"

/* Of pairs of an item and a link. */
#define SENT_AT_A_TIME 256

struct withdrawal {
	struct share_view next;
	/* By the item's index, and in the slots of the view that is ending. */
	struct loss {
		struct fg_iface_set links, aliased;
	} * losses;
};

static void note_links(const struct sharing *sharing, const struct item *item, struct loss *loss)
{
	const struct item *host = item_host(item);

	loss->links = shared_with(sharing, item);
	if (host && host->kind == ITEM_HOST)
		iface_set_each(slot, &loss->links)
			if (passage_to(sharing, host, slot).is_aliased)
				fg_iface_set_add(&loss->aliased, slot);
}

static bool goes_on(const struct sharing *sharing, const struct item *item, uint32_t slot)
{
	const struct share_view *next = &sharing->withdrawal->next;
	const uint32_t ifindex = sharing->view.ifaces.at[slot].ifindex;
	const uint32_t next_slot = share_view_slot(next, ifindex);

	return next_slot != FG_NO_SLOT && item->ifindex != ifindex &&
	       rules_first_of_both(item_rules(item), &next->sides[next_slot].to) != NO_RULE;
}

/* A namesake that goes on is the same device by another link, or else can now have the name. */
static bool is_kept(struct sharing *sharing, const struct item *item, uint32_t slot)
{
	if (goes_on(sharing, item, slot))
		return true;
	namesakes_each(other, items_named(&sharing->items, item->key)) {
		if (other->presence != PRESENT || is_copy(other) || !goes_on(sharing, other, slot))
			continue;
		if (is_same_device(item, other))
			return true;
		sharing->surveys[share_view_slot(&sharing->view, other->ifindex)].signature = 0;
	}
	return false;
}

static void leave_out_kept(struct sharing *sharing, const struct item *item, struct loss *loss)
{
	const struct fg_iface_set links = loss->links;

	loss->links = (struct fg_iface_set){};
	iface_set_each(slot, &links)
		if (!is_kept(sharing, item, slot))
			fg_iface_set_add(&loss->links, slot);
}

void withdrawal_begin(struct sharing *sharing, const void *next_view, size_t size)
{
	struct items *items = &sharing->items;
	struct withdrawal *withdrawal = allocate(sizeof(*withdrawal));

	if (sharing->withdrawal)
		items_follow(items, &sharing->view);
	items_review_rules(items);
	items->changes.count = 0;
	withdrawal_end(sharing);
	sharing->withdrawal = withdrawal;
	share_view_unpack(&withdrawal->next, next_view, size);
	withdrawal->losses = allocate((items->all.count + 1) * sizeof(*withdrawal->losses));
	vec_each(item, &items->all)
		if (*item && ((*item)->presence == PRESENT || (*item)->presence == SILENT))
			note_links(sharing, *item, &withdrawal->losses[(*item)->index]);
	items_follow(items, &withdrawal->next);
	vec_each(item, &items->all)
		if (*item)
			leave_out_kept(sharing, *item, &withdrawal->losses[(*item)->index]);
}

static void add_record(void *packer, const struct dns_entry *entry, const void *bytes)
{
	packer_add(packer, entry, bytes);
}

static void add_text(void *data, uint16_t protocol, const char *text)
{
	const struct packer *packer = data;
	struct copy copy = packer->copy;

	copy.protocol = protocol;
	copy.group = group_of(protocol, family_of(&copy.group));
	copy.payload = text;
	copy.size = strlen(text);
	send_own(packer->sharing, &copy, FG_WITHDRAWN, "goodbye");
}

static struct packer packer_for(struct sharing *sharing, uint32_t slot, enum family family)
{
	return (struct packer){ sharing,
				NULL,
				{ slot, rules_next(&sharing->view.sides[slot].to, 0), FG_MDNS_PORT,
				  .group = group_of(FG_MDNS_PORT, family) },
				.is_response = true };
}

void withdraw_item(struct sharing *sharing, const struct item *item,
		   const struct fg_share_set *lost)
{
	const struct share_view *view = &sharing->view;
	const struct fg_iface_set links =
		askers_links(view, lost, share_view_slot(view, item->ifindex));
	const struct item *host = item_host(item);

	iface_set_each(slot, &links) {
		if (rules_first_of_both(item_rules(item), &view->sides[slot].to) != NO_RULE ||
		    passage_to(sharing, item, slot).outcome != FG_NOT_REFUSED)
			continue;
		for (enum family family = 0; family < FAMILIES; family++) {
			struct packer packer = packer_for(sharing, slot, family);

			retell(sharing, item,
			       &(struct retelling){
				       family, true,
				       host && passage_to(sharing, host, slot).is_aliased,
				       add_record, add_text, &packer });
			packer_flush(&packer);
		}
	}
}

static void withdraw_from(struct sharing *sharing, uint32_t slot, enum family family,
			  uint32_t first, uint32_t end)
{
	struct packer packer = packer_for(sharing, slot, family);

	for (uint32_t index = first; index < end; index++) {
		const struct loss *loss = &sharing->withdrawal->losses[index];

		if (fg_iface_set_has(&loss->links, slot))
			retell(sharing, sharing->items.all.at[index],
			       &(struct retelling){ family, true,
						    fg_iface_set_has(&loss->aliased, slot),
						    add_record, add_text, &packer });
	}
	packer_flush(&packer);
}

uint32_t withdrawal_send(struct sharing *sharing, uint32_t first)
{
	const size_t count = sharing->withdrawal ? sharing->items.all.count : 0;
	struct fg_iface_set links = {};
	uint32_t end = first;

	for (size_t pairs = 0; end < count && pairs < SENT_AT_A_TIME; end++) {
		iface_set_join(&links, &sharing->withdrawal->losses[end].links);
		pairs += iface_set_size(&sharing->withdrawal->losses[end].links);
	}
	iface_set_each(slot, &links)
		for (enum family family = 0; family < FAMILIES; family++)
			withdraw_from(sharing, slot, family, first, end);
	return end < count ? end : 0;
}

void withdrawal_end(struct sharing *sharing)
{
	if (!sharing->withdrawal)
		return;
	share_view_free(&sharing->withdrawal->next);
	free(sharing->withdrawal->losses);
	free(sharing->withdrawal);
	sharing->withdrawal = NULL;
}
