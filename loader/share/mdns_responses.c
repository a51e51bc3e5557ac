// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Writes a device's response again for each egress, with what may cross there. */
#include "share/addresses.h"
#include "share/mdns.h"

#include <sys/param.h>

#include "share/checks.h"
#include "share/claims.h"
#include "share/copies.h"
#include "share/decisions.h"
#include "share/rivals.h"

#define WISH_NS (3 * FG_SEC)

enum source {
	FROM_ROUTER = 1 << 0,
	FROM_DEVICE = 1 << 1,
};

/* One response, on its way to one egress, or to one resolver there. */
struct crossing {
	struct sharing *sharing;
	struct message *message;
	uint32_t slot;
	const struct asker *asker;
	struct fg_share_set rules;
	struct verdict {
		uint16_t rule;	/* NO_RULE if the record is left out */
		uint8_t source; /* 0 for a host's record, which goes with any */
		bool denies;	/* it is left out, and the lack of such addresses is to be said */
		bool aliases_owner, aliases_target;
	} verdicts[DNS_MAX_ENTRIES];
};

static bool is_address(const struct dns_entry *entry)
{
	return entry->type == DNS_A || entry->type == DNS_AAAA;
}

/* Of a host, only its addresses cross, the record that denies the others, and their reverse names.
 */
static bool is_about_addresses(const struct dns_entry *entry)
{
	struct fg_addr addr;

	return is_address(entry) || entry->type == DNS_NSEC ||
	       (entry->type == DNS_PTR && name_to_address(&entry->owner, &addr));
}

static bool is_link_local(const struct mdns *mdns, const struct dns_entry *entry)
{
	struct fg_addr addr;

	return (dns_address(&mdns->dns, entry, &addr) ||
		(entry->type == DNS_PTR && name_to_address(&entry->owner, &addr))) &&
	       fg_addr_is_link_local(&addr);
}

/* A rule that chooses lets only a device that it shares say that there is such a type. */
static struct fg_share_set rules_for_type(const struct crossing *crossing,
					  const struct subject *subject)
{
	const struct sharing *sharing = crossing->sharing;
	const struct fg_arrival *head = &crossing->message->received.head;
	const struct type *type = items_type(&sharing->items, subject->name, head->ifindex);
	const struct fg_share_set by_kind =
		rules_sharing(&sharing->view, &crossing->rules, subject->meaning.type);
	struct fg_share_set rules = rules_without(&by_kind, &sharing->view.choosing);

	for (const struct offer *offer = type ? type->offers : NULL;
	     offer && rules_first_of_both(&rules, &by_kind) == NO_RULE; offer = offer->next_of_type)
		if (fg_mac_equal(&offer->item->mac, &head->source_mac))
			rules_join(&rules, &offer->item->rules);
	return rules_both(&rules, &by_kind);
}

static enum fg_outcome find_rule(const struct crossing *crossing, const struct dns_entry *entry,
				 const struct subject *subject, struct verdict *verdict)
{
	const struct share_view *view = &crossing->sharing->view;
	const enum name_role role = subject->meaning.role;
	const struct item *item = subject->item;

	if (role == NAME_OF_TYPE || role == NAME_OF_TYPES) {
		const struct fg_share_set rules = rules_for_type(crossing, subject);

		verdict->rule = rules_next(&rules, 0);
		return verdict->rule == NO_RULE ? FG_OTHER_KIND : FG_NOT_REFUSED;
	}
	if (subject->is_taken)
		return FG_NAME_IN_USE;
	if (!item)
		return crossing->message->lacks_room ? FG_TOO_MANY_NAMES : FG_UNKNOWN_HOST;

	const struct fg_share_set rules = rules_both(&crossing->rules, &item->rules);

	if (!rules_any(&rules))
		return why_unshared(crossing->sharing, item, &crossing->rules,
				    role == NAME_OF_HOST ? FG_UNKNOWN_HOST : FG_OTHER_KIND);
	verdict->rule = role == NAME_OF_HOST && !is_about_addresses(entry)
				? rules_first_of_both(&rules, &view->for_all)
				: rules_next(&rules, 0);
	return verdict->rule == NO_RULE ? FG_OTHER_KIND : FG_NOT_REFUSED;
}

/* Windows and ESP-IDF drop a response from another subnet, but some clients connect to its source.
 */
static enum source source_for(const struct crossing *crossing, const struct item *service)
{
	const struct fg_share_set rules = rules_both(&crossing->rules, &service->rules);

	return service->offers && service->offers->type->keeps_source &&
			       rules_first_of_both(&rules, &crossing->sharing->view.masquerading) ==
				       NO_RULE
		       ? FROM_DEVICE
		       : FROM_ROUTER;
}

static bool wants_denial(const struct crossing *crossing, const struct dns_entry *entry,
			 const struct subject *subject)
{
	const struct sharing *sharing = crossing->sharing;
	const struct item *host = subject->item;

	if (entry->type != DNS_AAAA || !entry->ttl || !host || host->kind != ITEM_HOST ||
	    item_address(host, IPV6) || !item_address(host, IPV4))
		return false;

	const struct cache_entry *wish = cache_find(
		&sharing->recent,
		ipv6_wish(subject->name, sharing->view.ifaces.at[crossing->slot].ifindex),
		sharing->now_ns);

	return wish && sharing->now_ns < wish->renewed_ns + WISH_NS;
}

static enum fg_outcome check_service(const struct crossing *crossing, const struct dns_entry *entry,
				     const struct item *service, struct verdict *verdict)
{
	const struct item *host = service->host;

	verdict->source = source_for(crossing, service);
	verdict->aliases_target =
		entry->type == DNS_SRV && host &&
		host->key == item_key(ITEM_HOST,
				      name_hash(crossing->sharing->items.seed, &entry->target)) &&
		passage_to(crossing->sharing, host, crossing->slot).is_aliased;
	/* Until its addresses are known, it may be resolved but not browsed. */
	if (!entry->ttl || (entry->type != DNS_PTR && !(host && host->address_count)))
		return FG_NOT_REFUSED;
	return resolves_in(service, crossing->message->family) ? FG_NOT_REFUSED : FG_LINK_LOCAL;
}

static enum fg_outcome check_record(const struct crossing *crossing, const struct dns_entry *entry,
				    const struct subject *subject, struct verdict *verdict)
{
	const struct item *item = subject->item;
	const enum fg_outcome outcome = find_rule(crossing, entry, subject, verdict);

	if (outcome != FG_NOT_REFUSED || !item) {
		verdict->source = FROM_ROUTER;
		return outcome;
	}

	const struct passage passage = passage_to(crossing->sharing, item, crossing->slot);

	if (passage.outcome != FG_NOT_REFUSED)
		return passage.outcome;
	if (item->kind == ITEM_HOST && passage.is_aliased) {
		verdict->aliases_owner = item->key == item_key(ITEM_HOST, subject->owner);
		verdict->aliases_target = entry->type == DNS_PTR ||
					  (entry->type == DNS_NSEC && verdict->aliases_owner);
	}
	if (is_link_local(&crossing->sharing->mdns, entry)) {
		verdict->denies = wants_denial(crossing, entry, subject);
		return FG_LINK_LOCAL;
	}
	return item->kind == ITEM_SERVICE ? check_service(crossing, entry, item, verdict)
					  : FG_NOT_REFUSED;
}

static unsigned int sources_of_host(const struct crossing *crossing, const struct item *host)
{
	unsigned int sources = 0, count = 0;

	for (const struct item *service = host->services; service && count < MAX_ADDRESSES;
	     service = service->next, count++)
		if (rules_first_of_both(&service->rules, &crossing->rules) != NO_RULE)
			sources |= source_for(crossing, service);
	return sources ?: FROM_ROUTER;
}

/* Returns the sources from which copies are needed. */
static unsigned int check_records(struct crossing *crossing)
{
	struct mdns *mdns = &crossing->sharing->mdns;
	const enum dns_section section = main_section(mdns);
	unsigned int of_services = 0, of_hosts = 0;
	const struct item *denied = NULL;

	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct dns_entry *entry = &mdns->dns.entries[i];
		struct subject *subject = &mdns->subjects[i];
		struct verdict *verdict = &crossing->verdicts[i];

		*verdict = (struct verdict){ .rule = NO_RULE };
		if (!dns_is_data(entry) || entry->section == DNS_QUESTION ||
		    entry->section == DNS_AUTHORITY)
			continue;

		const enum fg_outcome outcome = check_record(crossing, entry, subject, verdict);

		verdict->denies &= subject->item != denied;
		denied = verdict->denies ? subject->item : denied;
		if (outcome != FG_NOT_REFUSED)
			subject->refusal = outcome;
		if (outcome != FG_NOT_REFUSED && !verdict->denies)
			verdict->rule = NO_RULE;
		else if (verdict->source)
			of_services |= verdict->source;
		else if (entry->section == section && !of_hosts && subject->item)
			of_hosts = sources_of_host(crossing, subject->item);
	}
	return of_services ?: of_hosts;
}

/*
 * An asker would wait for the link-local addresses that are left out. NSEC says that there are none
 * (RFC 6762, 6.1). systemd-resolved stops waiting only for an AAAA record, so it gets a goodbye for
 * the IPv4 address in mapped form, which others ignore and which works for whoever takes it.
 */
static void write_denial(const struct crossing *crossing, const struct dns_entry *denied,
			 const struct item *host)
{
	static const uint8_t only_a[] = { 0, 1, 0x80 >> DNS_A };
	struct dns_writer *writer = &crossing->sharing->writer;
	struct dns_entry entry;

	dns_make_entry(&entry, denied->section, DNS_AAAA, 0, sizeof(struct fg_addr));
	entry.owner = denied->owner;
	if (crossing->message->family == IPV6 && !crossing->asker)
		dns_write_entry(writer, (const void *)&item_address(host, IPV4)->addr, &entry);
	dns_make_entry(&entry, denied->section, DNS_NSEC, denied->ttl, sizeof(only_a));
	entry.class = denied->class;
	entry.target = denied->owner;
	dns_write_entry(writer, only_a, &entry);
}

static void write_record(const struct crossing *crossing, size_t index)
{
	struct sharing *sharing = crossing->sharing;
	const struct verdict *verdict = &crossing->verdicts[index];
	const struct dns_entry *entry = &sharing->mdns.dns.entries[index];
	struct subject *subject = &sharing->mdns.subjects[index];
	struct dns_entry aliased;

	if (verdict->aliases_owner || verdict->aliases_target) {
		aliased = *entry;
		entry = &aliased;
	}
	if (verdict->aliases_owner)
		alias_of(subject->item, &aliased.owner);
	if (verdict->aliases_target)
		alias_of(item_host(subject->item), &aliased.target);
	if (verdict->denies)
		write_denial(crossing, entry, subject->item);
	else
		dns_write_entry(&sharing->writer, sharing->mdns.dns.bytes, entry);
	subject->crossed |= !verdict->denies;
}

/* RFC 6762, 6.7: a resolver's answer has its ID, and repeats its question. */
static void write_head(const struct crossing *crossing)
{
	const struct search *search = crossing->message->search;
	const struct asker *asker = crossing->asker;
	struct sharing *sharing = crossing->sharing;
	struct dns_entry question;

	dns_write_header(&sharing->writer, asker ? asker->dns_id : 0, sharing->mdns.dns.flags,
			 asker);
	if (!asker || !search)
		return;
	dns_make_entry(&question, DNS_QUESTION, search->type, 0, 0);
	question.owner = search->name;
	dns_write_entry(&sharing->writer, NULL, &question);
}

/* In place of a link-local IPv6 source, an address that the device has on its link will do. */
static const struct fg_addr *devices_source(const struct crossing *crossing,
					    const struct item *item)
{
	const struct fg_addr *source = &crossing->message->received.head.source;
	const struct item_address *address = item ? item_address(item, IPV6) : NULL;

	if (fg_addr_is_v4(source) || addr_is_routable(source))
		return source;
	return address && address->place == ON_ITS_LINK ? &address->addr : NULL;
}

static void send_from(const struct crossing *crossing, enum source source)
{
	struct sharing *sharing = crossing->sharing;
	struct message *message = crossing->message;
	const struct mdns *mdns = &sharing->mdns;
	const enum dns_section section = main_section(mdns);
	struct copy copy = { crossing->slot,	    NO_RULE,
			     FG_MDNS_PORT,	    group_of(FG_MDNS_PORT, message->family),
			     sharing->writer.bytes, .asker = crossing->asker };
	const struct item *first = NULL;
	uint64_t gist = 0;

	write_head(crossing);
	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct verdict *verdict = &crossing->verdicts[i];
		const struct dns_entry *entry = &mdns->dns.entries[i];

		if (verdict->rule == NO_RULE || (verdict->source && verdict->source != source))
			continue;
		/* Additional records are of no use without an answer. */
		if (entry->section != section && copy.rule == NO_RULE)
			return;
		write_record(crossing, i);
		if (entry->section != section)
			continue;
		gist += entry_gist(entry, mdns->dns.bytes, mdns->subjects[i].owner);
		copy.rule = MIN(copy.rule, verdict->rule);
		first = first ?: mdns->subjects[i].item;
	}
	copy.size = sharing->writer.size;
	if (source == FROM_DEVICE || !can_ask(&sharing->view, crossing->slot, message->family))
		copy.source = devices_source(crossing, first);
	if (sharing->writer.overflowed)
		message->refusal = FG_MESSAGE_TOO_LONG;
	else if (copy.rule != NO_RULE && crossing->asker)
		send_copy(sharing, message, &copy);
	else if (copy.rule != NO_RULE)
		send_announcement(sharing, message, &copy, gist);
}

static void share_by(struct sharing *sharing, struct message *message, uint32_t slot,
		     const struct asker *asker)
{
	struct crossing crossing;

	crossing.sharing = sharing;
	crossing.message = message;
	crossing.slot = slot;
	crossing.asker = asker;
	crossing.rules = rules_both(&message->as_device, &sharing->view.sides[slot].to);

	const unsigned int sources = check_records(&crossing);

	if (sources & FROM_ROUTER)
		send_from(&crossing, FROM_ROUTER);
	if (sources & FROM_DEVICE)
		send_from(&crossing, FROM_DEVICE);
}

static void answer_resolvers(struct sharing *sharing, struct message *message,
			     const struct fg_iface_set *egresses)
{
	const struct mdns *mdns = &sharing->mdns;
	uint64_t gist = message->sender;

	for (size_t i = 0; i < mdns->dns.count; i++)
		gist += entry_gist(&mdns->dns.entries[i], mdns->dns.bytes, mdns->subjects[i].owner);

	const uint64_t last = searches_note_answer(&sharing->searches, message, gist);

	askers_each(asker, &sharing->searches, message->search, message->now_ns) {
		const uint32_t slot = share_view_slot(&sharing->view, asker->ifindex);

		if (slot == FG_NO_SLOT || !fg_iface_set_has(egresses, slot))
			continue;
		if (asker->serial > last)
			share_by(sharing, message, slot, asker);
		else
			refuse(&message->refusal, FG_ALREADY_SHARED);
	}
}

static uint64_t await_decisions(struct sharing *sharing, const struct message *message)
{
	const struct mdns *mdns = &sharing->mdns;
	const struct item *last = NULL;
	uint64_t until_ns = 0;

	for (size_t i = 0; i < mdns->dns.count && !message->was_held; i++) {
		const struct item *item = mdns->subjects[i].item;
		const uint64_t of_item =
			item && item != last ? await_decision(sharing, message, item) : 0;

		until_ns = MAX(until_ns, of_item);
		last = item;
	}
	return until_ns;
}

/* Returns whether it has to wait, for a name of its own or behind its sender's last. */
static bool hold_for_checks(struct sharing *sharing, struct message *message)
{
	const struct mdns *mdns = &sharing->mdns;
	uint64_t until_ns = 0;

	for (size_t i = 0; i < mdns->dns.count; i++) {
		struct item *item = mdns->subjects[i].item;
		const uint64_t of_item = item ? check_name(sharing, item) : 0;
		const uint64_t of_host = item && item->host ? check_name(sharing, item->host) : 0;
		const uint64_t of_claims =
			item && rules_any(&item->rules) ? claims_await(sharing) : 0;

		until_ns = MAX(MAX(until_ns, of_claims), MAX(of_item, of_host));
	}
	if (!until_ns && !holding_has(&sharing->for_checks, message->sender))
		return false;
	holding_add(&sharing->for_checks, message, message->sender, until_ns);
	message->refusal = FG_HELD;
	return true;
}

void mdns_share_response(struct sharing *sharing, struct message *message)
{
	struct fg_iface_set egresses;

	if (!message_egresses(message, false, &egresses) ||
	    hold_for_decision(sharing, message, await_decisions(sharing, message)) ||
	    (!message->was_checked && hold_for_checks(sharing, message)))
		return;
	if (message->search)
		answer_resolvers(sharing, message, &egresses);
	else
		iface_set_each(slot, &egresses)
			share_by(sharing, message, slot, NULL);
}
