// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/owners.h"

#include "share/checks.h"
#include "share/choosing.h"
#include "share/rivals.h"

bool link_has_owners(const struct share_view *view, uint32_t ifindex)
{
	const struct fg_share_set from = rules_from(view, ifindex);

	return rules_first_of_both(&from, view->mark ? &from : &view->choosing) != NO_RULE;
}

bool speaks_for(const struct sharing *sharing, const struct message *message,
		const struct item *item)
{
	return fg_mac_equal(&item->mac, &message->received.head.source_mac) ||
	       !link_has_owners(&sharing->view, item->ifindex);
}

static bool is_listed(const struct sharing *sharing, uint32_t ifindex, const struct fg_mac *mac,
		      enum choice_list list)
{
	const struct fg_share_set rules = rules_listing_mac(&sharing->view, ifindex, mac, list);

	return rules_any(&rules);
}

/* A MAC address that a rule lists keeps its names while it sleeps, and gets any that is unshared.
 */
static bool gives_way(const struct sharing *sharing, const struct item *item,
		      const struct fg_mac *claimant)
{
	const bool is_wanted = is_listed(sharing, item->ifindex, claimant, LIST_DEVICE);

	if (item->presence == PROBING || item->presence == GONE ||
	    (is_wanted && !rules_any(item_rules(item))))
		return true;
	if (holds_name(sharing, item))
		return false;
	return is_wanted || (!is_listed(sharing, item->ifindex, &item->mac, LIST_DEVICE) &&
			     !is_listed(sharing, item->ifindex, &item->mac, LIST_EXCEPT));
}

bool claim_item(struct sharing *sharing, const struct message *message, struct item *item,
		bool takes)
{
	const struct fg_mac *claimant = &message->received.head.source_mac;

	if (speaks_for(sharing, message, item)) {
		item->has_strangers |= !fg_mac_equal(&item->mac, claimant);
		return true;
	}
	if (!takes)
		return false;
	if (!gives_way(sharing, item, claimant)) {
		doubt(sharing, item);
		return false;
	}
	item_start_over(&sharing->items, item, message);
	return true;
}
