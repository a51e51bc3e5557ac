// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/wording.h"

#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/ssdp.h"
#include "util/text.h"

static void ask_item_as(struct sharing *sharing, const struct item *item, uint16_t type,
			enum family family, bool wants_unicast)
{
	static const uint16_t protocols[] = { [ITEM_HOST] = FG_MDNS_PORT,
					      [ITEM_SERVICE] = FG_MDNS_PORT,
					      [ITEM_UPNP] = FG_SSDP_PORT,
					      [ITEM_WSD] = FG_WSD_PORT };
	const uint32_t slot = share_view_slot(&sharing->view, item->ifindex);
	const struct sides *sides = &sharing->view.sides[slot];
	const struct offer *offer = type == DNS_PTR ? item_main_offer(item) : NULL;
	AUTO_FREE char *target = offer && item->kind == ITEM_UPNP
					 ? text_format("%s%s", offer->type->text, offer->version)
					 : NULL;
	struct asking asking = { slot,
				 MIN(rules_next(&sides->from, 0), rules_next(&sides->to, 0)),
				 protocols[item->kind],
				 group_of(protocols[item->kind], family),
				 item->name,
				 item->name_size,
				 .type = protocols[item->kind] == FG_MDNS_PORT ? type : 0,
				 .wants_unicast = wants_unicast };

	if (target) {
		asking.name = target;
		asking.size = strlen(target);
	} else if (offer) {
		asking.name = offer->type->name;
		asking.size = offer->type->name_size;
	}
	ask(sharing, &asking);
}

void ask_item(struct sharing *sharing, const struct item *item, uint16_t type, enum family family)
{
	ask_item_as(sharing, item, type, family, false);
}

void ask_item_for_unicast(struct sharing *sharing, const struct item *item, uint16_t type,
			  enum family family)
{
	ask_item_as(sharing, item, type, family, true);
}

/* A search needs a version, and a device of any later one answers it. */
static void ask_type(struct sharing *sharing, struct message *message, const char *type,
		     struct asking asking)
{
	AUTO_FREE char *target = text_format("%s%s", type, strncmp(type, "urn:", 4) ? "" : ":1");
	struct dns_name name;

	if (type_port(type) != asking.protocol)
		return;
	asking.name = target;
	asking.size = asking.protocol == FG_SSDP_PORT ? strlen(target) : 0;
	if (asking.protocol == FG_MDNS_PORT) {
		name_of_type(&name, type);
		asking.name = name.bytes;
		asking.size = name.size;
		asking.type = DNS_PTR;
	}
	if (message)
		ask_for(sharing, message, &asking);
	else
		ask(sharing, &asking);
}

void ask_kinds(struct sharing *sharing, struct message *message, const struct fg_share_set *rules,
	       struct asking asking)
{
	const struct share_view *view = &sharing->view;

	rules_each(number, rules) {
		const struct share *share = &view->shares.at[number];

		asking.rule = number;
		for (size_t i = 0; i < share->type_count && !share->shares_all; i++)
			ask_type(sharing, message, view->types.at[share->first_type + i], asking);
		if (!share->shares_all)
			continue;
		ask_type(sharing, message, ALL_TYPES, asking);
		ask_type(sharing, message, SSDP_ALL, asking);
		ask_type(sharing, message, WSD_PREFIX, asking);
	}
}
