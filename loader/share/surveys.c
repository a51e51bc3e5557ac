// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/surveys.h"

#include <sys/param.h>

#include "config/device_kinds.h"
#include "share/questions.h"
#include "share/ssdp.h"
#include "share/wording.h"
#include "util/intern.h"
#include "util/text.h"

/* RFC 6762, 5.2. After the third, devices that come will announce themselves. */
static const uint64_t gaps_ns[] = { QUESTION_GAP_NS, 2 * QUESTION_GAP_NS, 3600 * FG_SEC };

/* The links take turns, and all have had theirs in the second time. */
#define STAGGER_NS (20 * FG_MSEC)
#define ALL_LINKS_NS (1500 * FG_MSEC)
/* The first question waits until the groups are joined, and the types of one list go together. */
#define SETTLE_NS (20 * FG_MSEC)
#define LEAST_REPEAT_NS (5 * FG_SEC)
#define LISTING_NS (2 * FG_SEC)

static uint64_t hash_link(uint64_t hash, const struct share_view *view, uint32_t slot)
{
	return key_of(hash, 4ULL * view->ifaces.at[slot].ifindex +
				    2ULL * can_ask(view, slot, IPV4) + can_ask(view, slot, IPV6));
}

static uint64_t signature_of(const struct share_view *view, uint32_t slot)
{
	const struct fg_share_set *rules = &view->sides[slot].from;
	const struct fg_iface_set askers = askers_links(view, rules, slot);
	uint64_t hash = hash_link(2ULL * view->mark +
					  fg_addr_is_unspecified(&view->ifaces.at[slot].global6),
				  view, slot);

	rules_each(number, rules)
		hash = key_of(hash, view->shares.at[number].key);
	iface_set_each(asker, &askers)
		hash = hash_link(hash, view, asker);
	return rules_any(rules) ? hash | 1 : 0;
}

void surveys_follow(struct sharing *sharing, const struct share_view *old)
{
	const struct share_view *view = &sharing->view;
	const uint64_t stagger = MIN(STAGGER_NS, ALL_LINKS_NS / (view->ifaces.count + 1));
	uint64_t due_ns = sharing->now_ns + SETTLE_NS;
	struct link_survey before[FG_MAX_IFACES];

	memcpy(before, sharing->surveys, sizeof(before));
	for (uint32_t slot = 0; slot < view->ifaces.count; slot++) {
		const uint32_t old_slot = share_view_slot(old, view->ifaces.at[slot].ifindex);
		const uint64_t signature = signature_of(view, slot);
		struct link_survey *survey = &sharing->surveys[slot];

		if (old_slot != FG_NO_SLOT && before[old_slot].signature == signature) {
			*survey = before[old_slot];
		} else if (!signature || sharing->io->is_passive) {
			*survey = (struct link_survey){ signature, .due_ns = NEVER };
		} else {
			*survey = (struct link_survey){ signature, sharing->now_ns,
							.due_ns = due_ns };
			due_ns += stagger;
		}
	}
	vec_each(item, &sharing->items.all)
		if (*item && sharing->surveys[share_view_slot(view, (*item)->ifindex)].began_ns ==
				     sharing->now_ns)
			(*item)->checked_ns = 0;
	sharing->survey_ns = 0;
}

void surveys_repeat(struct sharing *sharing, uint32_t slot)
{
	struct link_survey *survey = &sharing->surveys[slot];

	if (!survey->count)
		return;
	survey->count = 0;
	survey->due_ns = survey->began_ns =
		MAX(sharing->now_ns + SETTLE_NS, survey->began_ns + LEAST_REPEAT_NS);
	sharing->survey_ns = 0;
}

static bool shares_protocol(const struct share_view *view, uint32_t number, uint16_t protocol)
{
	const struct share *share = &view->shares.at[number];

	for (size_t i = 0; i < share->type_count; i++)
		if (type_port(view->types.at[share->first_type + i]) == protocol)
			return true;
	return false;
}

/* Not every responder lists its types, so under `all` those of the kinds are asked for too. */
static void ask_usual_types(struct sharing *sharing, struct asking asking)
{
	struct dns_name name;

	for (const struct device_kind *kind = device_kinds; kind->name; kind++) {
		for (const char *const *type = kind->types; *type; type++) {
			if (!type_is_dns_sd(*type))
				continue;
			name_of_type(&name, *type);
			asking.name = name.bytes;
			asking.size = name.size;
			asking.type = DNS_PTR;
			ask(sharing, &asking);
		}
	}
}

/* A device may have its name from a kind that is not shared, and a host need have no service. */
static void ask_for_names(struct sharing *sharing, uint32_t number, struct asking asking)
{
	bool names_devices = false;
	struct dns_name name;

	asking.rule = number;
	asking.name = name.bytes;
	choices_each(choice, &sharing->view, number) {
		names_devices |= choice->list != LIST_HOST && *choice->name;
		if (choice->list != LIST_HOST || strpbrk(choice->name, "*?") ||
		    !name_parse(choice->name, &name))
			continue;
		asking.size = name.size;
		asking.type = family_of(&asking.group) == IPV4 ? DNS_A : DNS_AAAA;
		ask(sharing, &asking);
	}
	if (names_devices && (shares_protocol(&sharing->view, number, FG_SSDP_PORT) ||
			      shares_protocol(&sharing->view, number, FG_WSD_PORT)))
		ask_usual_types(sharing, asking);
}

static void survey_by(struct sharing *sharing, uint32_t slot, uint16_t protocol, enum family family)
{
	const struct share_view *view = &sharing->view;
	const struct fg_share_set *rules = &view->sides[slot].from;
	const uint32_t count = sharing->surveys[slot].count;
	struct asking asking = { slot, rules_first_of_both(rules, &view->for_all), protocol,
				 .group = group_of(protocol, family) };

	/* A search has no known answers, and a link-local LOCATION is of no use. */
	if (protocol != FG_MDNS_PORT &&
	    (count == 2 ||
	     (family == IPV6 && fg_addr_is_unspecified(&view->ifaces.at[slot].global6))))
		return;
	ask_kinds(sharing, NULL, rules, asking);
	if (protocol == FG_MDNS_PORT && asking.rule != NO_RULE)
		ask_usual_types(sharing, asking);
	if (protocol == FG_MDNS_PORT)
		rules_each(number, rules)
			ask_for_names(sharing, number, asking);
	if (protocol != FG_SSDP_PORT || count)
		return;
	/* A device is shared whole, and only this draws all of it. */
	asking.name = SSDP_ALL;
	asking.size = strlen(SSDP_ALL);
	rules_each(number, rules) {
		asking.rule = number;
		if (shares_protocol(view, number, protocol))
			ask(sharing, &asking);
	}
}

void surveys_hear_type(struct sharing *sharing, const struct message *message,
		       const struct dns_name *name)
{
	const uint32_t rule = rules_first_of_both(&message->as_device, &sharing->view.for_all);
	const uint64_t asked_ns = sharing->surveys[message->slot].asked_ns;

	if (rule != NO_RULE && asked_ns && message->now_ns < asked_ns + LISTING_NS)
		ask(sharing, &(struct asking){ message->slot, rule, FG_MDNS_PORT,
					       group_of(FG_MDNS_PORT, message->family), name->bytes,
					       name->size, DNS_PTR, .is_routine = true,
					       .delay_ns = SETTLE_NS });
}

uint64_t surveys_work(struct sharing *sharing)
{
	static const uint16_t protocols[] = { FG_MDNS_PORT, FG_SSDP_PORT, FG_WSD_PORT };
	const uint64_t now = sharing->now_ns;

	if (now < sharing->survey_ns)
		return sharing->survey_ns;
	sharing->survey_ns = NEVER;
	for (uint32_t slot = 0; slot < sharing->view.ifaces.count; slot++) {
		struct link_survey *survey = &sharing->surveys[slot];

		if (survey->due_ns <= now) {
			for (size_t i = 0; i < FAMILIES * ARRAY_SIZE(protocols); i++)
				survey_by(sharing, slot, protocols[i / FAMILIES], i % FAMILIES);
			survey->asked_ns = now;
			survey->due_ns = now + gaps_ns[MIN(survey->count, ARRAY_SIZE(gaps_ns) - 1)];
			survey->count++;
		}
		sharing->survey_ns = MIN(sharing->survey_ns, survey->due_ns);
	}
	return sharing->survey_ns;
}
