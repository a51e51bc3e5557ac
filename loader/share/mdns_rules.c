// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/mdns_rules.h"

#include "config/device_kinds.h"

bool mdns_is_query(const struct mdns *mdns)
{
	return !(mdns->dns.flags & DNS_RESPONSE);
}

/* RFC 6762, 8.2: a probe has the records that its sender wants as its authority section. */
static void find_probes(struct mdns *mdns)
{
	for (size_t i = 0; i < mdns->dns.count; i++) {
		if (mdns->dns.entries[i].section != DNS_AUTHORITY)
			continue;
		for (size_t j = 0; j <= i; j++)
			mdns->subjects[j].is_probe |=
				mdns->subjects[j].owner == mdns->subjects[i].owner;
	}
}

void mdns_find_subjects(struct mdns *mdns)
{
	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct dns_entry *entry = &mdns->dns.entries[i];
		const struct dns_name *name = entry_subject(entry);
		struct subject *subject = &mdns->subjects[i];

		name_meaning(name, &subject->meaning);
		subject->name = name_hash(mdns->seed, name);
		subject->owner = name == &entry->owner ? subject->name
						       : name_hash(mdns->seed, &entry->owner);
		subject->is_probe = subject->crossed = false;
		subject->refusal = FG_NOT_REFUSED;
	}
	if (mdns_is_query(mdns))
		find_probes(mdns);
}

uint64_t mdns_entry_hash(const struct mdns *mdns, const struct dns_entry *entry)
{
	const size_t size =
		entry->target.size ? dns_layout_of(entry->type).before : entry->data_size;
	const uint64_t data = hash_bytes(0, mdns->dns.bytes + entry->data_at, size);

	return key_of(mdns->subjects[entry - mdns->dns.entries].owner + 2UL * entry->type +
			      !entry->ttl,
		      name_hash(data, &entry->target));
}

static bool is_link_local(const struct mdns *mdns, const struct dns_entry *entry)
{
	struct fg_addr addr;

	return dns_address(&mdns->dns, entry, &addr) ? fg_addr_is_link_local(&addr)
						     : name_is_link_local(&entry->owner);
}

static bool is_address(const struct dns_entry *entry)
{
	return entry->type == DNS_A || entry->type == DNS_AAAA;
}

static bool is_of_shared_kind(const struct message *message, const struct share *share,
			      const struct subject *subject)
{
	const char *type = subject->meaning.type;

	return share->shares_all ||
	       (type_is_dns_sd(type) && share_view_has_type(message->view, share, type));
}

/* A type's name belongs to nobody. */
static bool is_of_one(const struct subject *subject)
{
	return subject->meaning.role == NAME_OF_HOST || subject->meaning.role == NAME_OF_INSTANCE;
}

/* A known answer may have come by unicast, which we do not hear. */
static enum evidence evidence_of(const struct mdns *mdns, const struct dns_entry *entry)
{
	if (mdns_is_query(mdns))
		return entry->section == DNS_AUTHORITY ? CLAIMED : MENTIONED;
	return entry->ttl ? CLAIMED : GIVEN_UP;
}

/* Notes the hosts and instances in the records that come from the askers' side. */
static bool learn_own_names(struct mdns *mdns, const struct message *message)
{
	bool has_room = true;

	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct dns_entry *entry = &mdns->dns.entries[i];
		const struct subject *subject = &mdns->subjects[i];

		if (entry->section == DNS_QUESTION || !dns_is_data(entry) || !is_of_one(subject))
			continue;

		const enum evidence evidence = evidence_of(mdns, entry);

		has_room &= heard_add_own(mdns->heard, message, subject->name, evidence);
		if (evidence == CLAIMED && entry->type != DNS_PTR)
			heard_add_record(mdns->heard, message, mdns_entry_hash(mdns, entry));
	}
	return has_room;
}

/* A host stays known for as long as it answers, even if nobody browses for its service. */
static bool is_shared_name(const struct mdns *mdns, const struct message *message,
			   const struct share *share, size_t index)
{
	return is_of_shared_kind(message, share, &mdns->subjects[index]) ||
	       (is_address(&mdns->dns.entries[index]) &&
		heard_is_shared(mdns->heard, share, message->received.head.ifindex,
				mdns->subjects[index].name, message->now_ns));
}

/* Notes a response's services of one rule's kinds, and their hosts. */
static bool learn_shared_names(struct mdns *mdns, const struct message *message,
			       const struct share *share)
{
	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct dns_entry *entry = &mdns->dns.entries[i];

		if (entry->section == DNS_QUESTION || !dns_is_data(entry) ||
		    !is_shared_name(mdns, message, share, i))
			continue;
		if (!heard_add_shared(mdns->heard, message, share, mdns->subjects[i].name) ||
		    (entry->type == DNS_SRV && name_is_local(&entry->target) &&
		     !heard_add_shared(mdns->heard, message, share,
				       name_hash(mdns->seed, &entry->target))))
			return false;
	}
	return true;
}

bool mdns_learn(struct mdns *mdns, const struct message *message)
{
	/* Another router's copy has the names of another link. */
	if (message->as_asker.count && !message->hops && !learn_own_names(mdns, message) &&
	    !mdns_is_query(mdns) && !message->as_device.count)
		return false;
	for (size_t i = 0; i < message->as_device.count && !mdns_is_query(mdns); i++)
		if (!learn_shared_names(mdns, message, message->as_device.at[i]))
			return false;
	return true;
}

static bool was_seen(const struct crossing *crossing)
{
	return heard_is_shared(crossing->mdns->heard, crossing->share, crossing->devices,
			       crossing->subject->name, crossing->message->now_ns);
}

/* Of a host, only its addresses cross, the record that denies the others, and their reverse names.
 */
static enum fg_outcome check_kind(const struct crossing *crossing)
{
	const struct dns_entry *entry = crossing->entry;
	const bool of_host = is_address(entry) || crossing->subject->meaning.role == NAME_OF_HOST;

	if (crossing->share->shares_all)
		return FG_NOT_REFUSED;
	if (!of_host)
		return is_of_shared_kind(crossing->message, crossing->share, crossing->subject)
			       ? FG_NOT_REFUSED
			       : FG_OTHER_KIND;
	if (!was_seen(crossing))
		return FG_UNKNOWN_HOST;
	return is_address(entry) || entry->type == DNS_NSEC ||
			       (entry->type == DNS_PTR && name_is_reverse(&entry->owner)) ||
			       entry->section == DNS_QUESTION
		       ? FG_NOT_REFUSED
		       : FG_OTHER_KIND;
}

/* An instance that nobody has announced may still be a device's: Matter asks for them by name. */
static enum fg_outcome check_question(const struct crossing *crossing)
{
	const struct subject *subject = crossing->subject;

	if (subject->is_probe || (is_of_one(subject) &&
				  heard_is_own(crossing->mdns->heard, crossing->askers,
					       subject->name, crossing->message->now_ns) &&
				  !was_seen(crossing)))
		return FG_OWN_SERVICE;
	return subject->meaning.role == NAME_OF_TYPES ? FG_NOT_REFUSED : check_kind(crossing);
}

/* RFC 6762, 7.1: an asker lists what it knows, and that includes its own network's services. */
static enum fg_outcome check_known_answer(const struct crossing *crossing)
{
	const enum fg_outcome outcome = check_kind(crossing);

	return outcome == FG_NOT_REFUSED && !was_seen(crossing) ? FG_OWN_SERVICE : outcome;
}

/*
 * RFC 6762, 9: a host that hears another record for its name may have to choose a new one. One that
 * is on both links knows its own by their source, unless that was link-local and has been replaced.
 */
static bool would_conflict(const struct crossing *crossing)
{
	const struct fg_addr *source = &crossing->message->received.head.source;
	const struct heard *heard = crossing->mdns->heard;
	const uint64_t owner = crossing->subject->owner;

	if (crossing->entry->type == DNS_A && !fg_addr_is_v4(source) && !addr_is_routable(source))
		return heard_was_claimed(heard, crossing->askers, owner, crossing->message->now_ns);
	return crossing->entry->type != DNS_PTR &&
	       heard_is_in_use(heard, crossing->askers, owner, crossing->message);
}

/* RFC 6762, 9: the same record is no conflict. Another relay's copy of a device's is such a one. */
static bool is_claimants_too(const struct crossing *crossing)
{
	return heard_claimant_has(crossing->mdns->heard, crossing->askers, crossing->subject->owner,
				  mdns_entry_hash(crossing->mdns, crossing->entry),
				  crossing->message->now_ns);
}

static enum fg_outcome check_record(const struct crossing *crossing)
{
	const enum fg_outcome outcome = check_kind(crossing);

	return outcome == FG_NOT_REFUSED && would_conflict(crossing) && !is_claimants_too(crossing)
		       ? FG_NAME_IN_USE
		       : outcome;
}

enum fg_outcome mdns_check(const struct crossing *crossing)
{
	const enum dns_section section = crossing->entry->section;
	enum fg_outcome outcome;

	if (!mdns_is_query(crossing->mdns))
		outcome = check_record(crossing);
	else if (section == DNS_QUESTION)
		outcome = check_question(crossing);
	else
		outcome = section == DNS_ANSWER ? check_known_answer(crossing) : FG_OWN_SERVICE;
	if (outcome == FG_NOT_REFUSED && is_link_local(crossing->mdns, crossing->entry))
		return FG_LINK_LOCAL;
	return outcome;
}
