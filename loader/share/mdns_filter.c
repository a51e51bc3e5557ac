// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/mdns_filter.h"

/* How long a resolver that asks from another port than 5353 gets answers (RFC 6762, 6.7). */
#define RESOLVER_WAIT_NS (5 * FG_SEC)

static bool is_from_resolver(const struct message *message)
{
	return message->received.head.source_port != bpf_htons(FG_MDNS_PORT);
}

/* The section without which a copy is pointless. Known answers may go on in a second packet. */
static enum dns_section main_section(const struct mdns *mdns)
{
	return mdns_is_query(mdns) && mdns->dns.count && mdns->dns.entries->section == DNS_QUESTION
		       ? DNS_QUESTION
		       : DNS_ANSWER;
}

/* RFC 6762, 6 and 6.7: only a resolver's answer repeats the question. */
static bool belongs(const struct mdns *mdns, const struct message *message,
		    const struct dns_entry *entry)
{
	if (!mdns_is_query(mdns) && entry->section == DNS_QUESTION)
		return message->asker;
	return dns_is_data(entry) && (mdns_is_query(mdns) || entry->section != DNS_AUTHORITY);
}

/* Rules add up. Of their reasons, the one that got furthest says the most. */
static enum fg_outcome check_by_rules(struct crossing *crossing, const struct shares *rules,
				      struct shares *used)
{
	enum fg_outcome refusal = FG_OTHER_KIND;

	for (size_t i = 0; i < rules->count; i++) {
		crossing->share = rules->at[i];

		const enum fg_outcome outcome = mdns_check(crossing);

		if (outcome == FG_NOT_REFUSED) {
			shares_add(used, crossing->share);
			return outcome;
		}
		if (refusal == FG_OTHER_KIND ||
		    (refusal == FG_UNKNOWN_HOST && outcome != FG_OTHER_KIND))
			refusal = outcome;
	}
	return refusal;
}

/* A reflector gives a resolver's query a new ID, so that is left out. */
static uint64_t empty_gist(const struct message *message)
{
	return message->query_id != 0;
}

/* Returns the copy's gist, and the rules that have let something into it. */
static uint64_t write_entries(struct mdns_filter *filter, const struct message *message,
			      uint32_t slot, struct shares *used)
{
	struct mdns *mdns = &filter->mdns;
	const bool is_query = mdns_is_query(mdns);
	const uint32_t ingress = message->received.head.ifindex,
		       egress = message->view->ifaces.at[slot].ifindex;
	struct crossing crossing = { .mdns = mdns,
				     .message = message,
				     .devices = is_query ? egress : ingress,
				     .askers = is_query ? ingress : egress };
	uint64_t gist = empty_gist(message);
	struct shares rules;

	message_rules(message, is_query, slot, &rules);
	for (size_t i = 0; i < mdns->dns.count; i++) {
		struct dns_entry *entry = &mdns->dns.entries[i];
		struct subject *subject = &mdns->subjects[i];
		const bool repeats_question = !is_query && entry->section == DNS_QUESTION;

		if (!belongs(mdns, message, entry))
			continue;
		crossing.entry = entry;
		crossing.subject = subject;

		const enum fg_outcome outcome =
			repeats_question && subject->meaning.role == NAME_OF_TYPES
				? FG_NOT_REFUSED
				: check_by_rules(&crossing, &rules, used);

		if (outcome != FG_NOT_REFUSED) {
			subject->refusal = outcome;
			continue;
		}
		/* RFC 6762, 5.4: the answer would be unicast to the router. */
		if (entry->section == DNS_QUESTION)
			entry->class &= ~DNS_QU;
		if (entry->section == main_section(mdns))
			gist += mdns_entry_hash(mdns, entry);
		subject->crossed = true;
		dns_write_entry(&filter->writer, mdns->dns.bytes, entry);
	}
	return gist;
}

/* Whether it is another host's address there. */
static bool is_on_link(const struct share_view *view, uint32_t ifindex, const struct fg_addr *addr)
{
	bool found = false;

	vec_each(address, &view->addresses) {
		if (fg_addr_equal(&address->local, addr))
			return false;
		found |= address->ifindex == ifindex && prefix_has(&address->subnet, addr);
	}
	return found;
}

/*
 * In place of a link-local source, a routable address that the device gives for itself is best.
 * Some programs connect to the source, and a host on both links knows by it its own response.
 */
static struct fg_addr source_of(const struct mdns_filter *filter, const struct message *message)
{
	const struct fg_arrival *head = &message->received.head;
	const struct mdns *mdns = &filter->mdns;
	struct fg_addr addr;

	if (fg_addr_is_v4(&head->source) || addr_is_routable(&head->source))
		return head->source;
	for (size_t i = 0; i < mdns->dns.count; i++)
		if (mdns->subjects[i].crossed &&
		    dns_address(&mdns->dns, &mdns->dns.entries[i], &addr) && !fg_addr_is_v4(&addr))
			return is_on_link(message->view, head->ifindex, &addr) ? addr
									       : head->source;
	return head->source;
}

static void share_by(struct mdns_filter *filter, struct message *message, uint32_t slot)
{
	const struct mdns *mdns = &filter->mdns;
	const bool is_unicast = message->asker || is_from_resolver(message);
	struct dns_writer *writer = &filter->writer;
	struct shares used;

	used.count = 0;
	dns_write_header(writer, is_unicast ? mdns->dns.id : 0, mdns->dns.flags, is_unicast);

	const uint64_t gist = write_entries(filter, message, slot, &used);
	const struct copy copy = { slot, &used, writer->bytes, writer->size, gist };

	if (!writer->counts[main_section(mdns)])
		return;
	if (writer->overflowed) {
		message->refusal = FG_MESSAGE_TOO_LONG;
	} else if (mdns_is_query(mdns)) {
		send_question(filter->copies, message, &copy, is_unicast ? RESOLVER_WAIT_NS : 0);
	} else {
		const struct fg_addr source = source_of(filter, message);

		send_answer(filter->copies, message, &copy, &source);
	}
}

static void describe(struct message *message, const struct dns_entry *entry,
		     const struct subject *subject)
{
	AUTO_FREE char *name = name_text(entry_subject(entry), DNS_MAX_NAME);

	message_leave_out(message, "%s %s (%s%s)", dns_type_text(entry->type).s, name,
			  outcome_name(subject->refusal),
			  subject->crossed ? ", on some links" : "");
}

static void sum_up(const struct mdns_filter *filter, struct message *message)
{
	const struct mdns *mdns = &filter->mdns;

	for (size_t i = 0; i < mdns->dns.count; i++) {
		const struct subject *subject = &mdns->subjects[i];

		if (subject->refusal == FG_NOT_REFUSED)
			continue;
		if (message->refusal == FG_NOT_REFUSED &&
		    mdns->dns.entries[i].section == main_section(mdns))
			message->refusal = subject->refusal;
		message->filtered = true;
		if (filter->copies->io->wants_words)
			describe(message, &mdns->dns.entries[i], subject);
	}
	if (message->refusal == FG_NOT_REFUSED)
		message->refusal = FG_OTHER_KIND;
}

static uint64_t whole_gist(const struct mdns *mdns, const struct message *message)
{
	uint64_t gist = empty_gist(message);

	for (size_t i = 0; i < mdns->dns.count; i++)
		if (mdns->dns.entries[i].section == main_section(mdns))
			gist += mdns_entry_hash(mdns, &mdns->dns.entries[i]);
	return gist;
}

static enum fg_outcome read_message(struct mdns_filter *filter, struct message *message)
{
	struct mdns *mdns = &filter->mdns;
	const enum fg_outcome outcome =
		dns_read(&mdns->dns, message->received.payload, message->received.size);

	if (outcome != FG_NOT_REFUSED)
		return outcome;
	/* RFC 6762, 6: a response from another port must be ignored. */
	if (mdns_is_query(mdns) ? message->asker != NULL : is_from_resolver(message))
		return FG_BAD_MESSAGE;
	mdns_find_subjects(mdns);
	if (mdns_is_query(mdns) && is_from_resolver(message))
		message->query_id = 1U + mdns->dns.id;

	const enum fg_outcome marked = message->hops ? marks_check(&filter->copies->marks, message,
								   whole_gist(mdns, message))
						     : FG_NOT_REFUSED;

	return marked != FG_NOT_REFUSED || mdns_learn(mdns, message) ? marked : FG_TOO_MANY_NAMES;
}

void mdns_share(struct mdns_filter *filter, struct message *message)
{
	const enum fg_outcome outcome = read_message(filter, message);
	struct fg_iface_set egresses;

	if (outcome != FG_NOT_REFUSED) {
		message->refusal = outcome;
		return;
	}
	if (!find_egresses(message, mdns_is_query(&filter->mdns), &egresses)) {
		overhear(filter->copies, message, whole_gist(&filter->mdns, message));
		return;
	}
	iface_set_each(slot, &egresses)
		share_by(filter, message, slot);
	sum_up(filter, message);
}
