// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/mdns.h"

#include "share/copies.h"

enum fg_outcome mdns_read(struct sharing *sharing, const struct message *message)
{
	struct mdns *mdns = &sharing->mdns;
	const uint64_t seed = sharing->items.seed;
	const enum fg_outcome outcome =
		dns_read(&mdns->dns, message->received.payload, message->received.size);

	if (outcome != FG_NOT_REFUSED)
		return outcome;
	/* RFC 6762, 6: a response from another port must be ignored. */
	if (mdns_is_query(mdns) ? message->search != NULL : is_from_resolver(message))
		return FG_BAD_MESSAGE;
	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct dns_entry *entry = &mdns->dns.entries[i];
		const struct dns_name *name = entry_subject(entry);
		struct subject *subject = &mdns->subjects[i];

		name_meaning(name, &subject->meaning);
		subject->name = name_hash(seed, name);
		subject->owner =
			name == &entry->owner ? subject->name : name_hash(seed, &entry->owner);
		subject->item = NULL;
		subject->crossed = subject->is_taken = false;
		subject->refusal = FG_NOT_REFUSED;
	}
	return FG_NOT_REFUSED;
}

static uint64_t whole_gist(const struct mdns *mdns, const struct message *message)
{
	const enum dns_section section = main_section(mdns);
	uint64_t gist = is_from_resolver(message);

	for (size_t i = 0; i < mdns->dns.count; i++)
		if (mdns->dns.entries[i].section == section)
			gist += entry_gist(&mdns->dns.entries[i], mdns->dns.bytes,
					   mdns->subjects[i].owner);
	return gist;
}

static void say_about(const struct mdns *mdns, struct message *message)
{
	const enum dns_section section = main_section(mdns);

	for (const struct dns_entry *entry = mdns->dns.entries;
	     entry < mdns->dns.entries + mdns->dns.count; entry++) {
		if (entry->section != section)
			continue;

		AUTO_FREE char *name = name_text(entry_subject(entry), DNS_MAX_NAME);
		const char *verb = entry->ttl ? "announces" : "goodbye";

		words_add(message->about, sizeof(message->about), "%s %s %s",
			  section == DNS_QUESTION ? "asks for" : verb, dns_type_text(entry->type).s,
			  name);
	}
}

static void sum_up(const struct sharing *sharing, struct message *message)
{
	const struct mdns *mdns = &sharing->mdns;
	const enum dns_section section = main_section(mdns);

	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct dns_entry *entry = &mdns->dns.entries[i];
		const struct subject *subject = &mdns->subjects[i];

		if (subject->refusal == FG_NOT_REFUSED)
			continue;
		if (entry->section == section)
			refuse(&message->refusal, subject->refusal);
		message->filtered = true;
		if (!sharing->io->wants_words)
			continue;

		AUTO_FREE char *name = name_text(entry_subject(entry), DNS_MAX_NAME);

		words_add(message->left_out, sizeof(message->left_out), "%s %s (%s%s)",
			  dns_type_text(entry->type).s, name, outcome_name(subject->refusal),
			  subject->crossed ? ", on some links" : "");
	}
	refuse(&message->refusal, FG_OTHER_KIND);
}

/* A question that has passed four routers ends quietly, since no device is lost by it. */
static enum fg_outcome check_mark(struct sharing *sharing, struct message *message)
{
	const struct mdns *mdns = &sharing->mdns;
	const enum fg_outcome outcome =
		marks_check(&sharing->marks, message, whole_gist(mdns, message));

	return outcome == FG_TTL_EXPIRED && mdns_is_query(mdns) ? FG_ALREADY_SHARED : outcome;
}

void mdns_share(struct sharing *sharing, struct message *message)
{
	const struct mdns *mdns = &sharing->mdns;

	message->refusal = mdns_read(sharing, message);
	if (message->refusal != FG_NOT_REFUSED)
		return;
	if (sharing->io->wants_words)
		say_about(mdns, message);
	if (message->hops && !message->was_held)
		message->refusal = check_mark(sharing, message);
	if (message->refusal != FG_NOT_REFUSED)
		return;
	if (message->was_held)
		mdns_recall(sharing, message);
	else
		mdns_learn(sharing, message);
	if (mdns_is_query(mdns))
		mdns_share_query(sharing, message);
	else if (rules_any(&message->as_device))
		mdns_share_response(sharing, message);
	else
		message->refusal = FG_WRONG_DIRECTION;
	if (message->refusal == FG_WRONG_DIRECTION && !mdns_is_query(mdns))
		overhear(sharing, message, whole_gist(mdns, message));
	sum_up(sharing, message);
}
