// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/sharing.h"

#include "share/mdns_filter.h"
#include "share/reassembly.h"
#include "share/ssdp_filter.h"

/* What the bits of an arrival's sets stand for. */
struct numbering {
	uint32_t digest;
	uint32_t ids[FG_MAX_SHARES];
};

struct sharing {
	uint64_t seed;
	struct share_view view;
	struct numbering previous; /* messages and fragments may be held from before a reload */
	struct heard heard;
	struct copies copies;
	struct message message;
	struct reassembly reassembly;
	struct mdns_filter mdns;
	struct ssdp_filter ssdp;
};

struct sharing *sharing_new(const struct share_io *io, uint64_t seed)
{
	struct sharing *sharing = allocate(sizeof(*sharing));

	sharing->seed = seed;
	heard_init(&sharing->heard);
	marks_init(&sharing->copies.marks);
	loops_init(&sharing->copies.loops);
	sharing->copies.io = io;
	sharing->message.view = &sharing->view;
	sharing->mdns.copies = &sharing->copies;
	sharing->mdns.mdns.heard = &sharing->heard;
	sharing->mdns.mdns.seed = seed;
	ssdp_filter_init(&sharing->ssdp, &sharing->copies, &sharing->heard, ~seed);
	return sharing;
}

void sharing_free(struct sharing *sharing)
{
	if (!sharing)
		return;
	heard_free(&sharing->heard);
	marks_free(&sharing->copies.marks);
	loops_free(&sharing->copies.loops);
	ssdp_filter_free(&sharing->ssdp);
	share_view_free(&sharing->view);
	free(sharing);
}

void sharing_follow(struct sharing *sharing, const void *packed_view, size_t size)
{
	CLEANUP(share_view_free) struct share_view old = sharing->view;
	const struct share_view *view = &sharing->view;

	sharing->view = (struct share_view){};
	share_view_unpack(&sharing->view, packed_view, size);
	if (view->digest != old.digest) {
		sharing->previous = (struct numbering){ .digest = old.digest };
		for (size_t i = 0; i < old.shares.count; i++)
			sharing->previous.ids[i] = old.shares.at[i].id;
	}
	for (size_t i = 0; i < view->shares.count; i++)
		if (i >= old.shares.count || view->shares.at[i].key != old.shares.at[i].key)
			heard_reset_quotas(&sharing->heard);
}

/* Returns NULL for a rule that is gone. */
static const struct share *share_numbered(const struct sharing *sharing, uint32_t digest,
					  size_t number)
{
	const struct share_view *view = &sharing->view;

	if (digest == view->digest)
		return number < view->shares.count ? &view->shares.at[number] : NULL;
	return digest == sharing->previous.digest
		       ? share_view_rule(view, sharing->previous.ids[number])
		       : NULL;
}

static void find_rules(const struct sharing *sharing, struct message *message, bool as_device)
{
	const struct fg_arrival *head = &message->received.head;
	const struct fg_share_set *set = as_device ? &head->as_device : &head->as_asker;
	struct shares *rules = as_device ? &message->as_device : &message->as_asker;

	rules->count = 0;
	for (size_t i = 0; i < ARRAY_SIZE(set->word); i++) {
		for (uint64_t bits = set->word[i]; bits; bits &= bits - 1) {
			const struct share *share = share_numbered(sharing, head->shares_digest,
								   64 * i + __builtin_ctzll(bits));

			/* A rule with a name keeps its id when its interfaces change. */
			if (share &&
			    fg_iface_set_has(as_device ? &share->from : &share->to, message->slot))
				shares_add(rules, share);
		}
	}
}

/* Returns NULL if its ingress or its rules have gone since it arrived. */
static struct message *begin(struct sharing *sharing, const struct received *received,
			     uint64_t now_ns)
{
	const struct fg_arrival *head = &received->head;
	struct message *message = &sharing->message;

	message->received = *received;
	message->now_ns = now_ns;
	message->slot = share_view_slot(&sharing->view, head->ifindex);
	if (message->slot == FG_NO_SLOT)
		return NULL;
	mark_read(message);
	message->sender = hash_bytes(key_of(sharing->seed, head->ifindex), &head->source,
				     sizeof(head->source));
	message->asker = askers_find(&sharing->copies.askers, bpf_ntohs(head->dest_port), now_ns);
	message->refusal = FG_NOT_REFUSED;
	message->egress = (struct fg_iface_set){};
	message->senders.count = message->test_count = 0;
	message->query_id = message->came_from = 0;
	message->filtered = false;
	message->left_out[0] = '\0';
	find_rules(sharing, message, true);
	find_rules(sharing, message, false);
	return message->as_device.count || message->as_asker.count ? message : NULL;
}

/* A refusal is counted once, under the first rule. */
static void report_outcomes(const struct sharing *sharing, const struct message *message)
{
	const struct share_io *io = sharing->copies.io;
	const struct shares *rules =
		message->as_device.count ? &message->as_device : &message->as_asker;
	struct share_report report = { message->refusal, rules->at[0]->id, message->egress,
				       .detail = message->came_from };

	for (size_t i = 0; i < message->senders.count; i++) {
		report.outcome = i		  ? FG_ALSO_FORWARDED
				 : message->asker ? FG_ANSWER_RETURNED
						  : FG_FORWARDED;
		report.rule_id = message->senders.at[i]->id;
		io->report(io->data, &message->received, &report);
	}
	if (message->senders.count ? !message->filtered : message->refusal == FG_SEND_FAILED)
		return;
	if (message->senders.count)
		report = (struct share_report){ .outcome = FG_FILTERED,
						.rule_id = message->senders.at[0]->id };
	report.left_out = message->left_out;
	io->report(io->data, &message->received, &report);
}

static void filter_message(struct sharing *sharing, struct message *message, bool may_hold)
{
	const uint16_t port = message->asker ? message->asker->protocol
					     : bpf_ntohs(message->received.head.dest_port);

	if (port == FG_MDNS_PORT)
		mdns_share(&sharing->mdns, message);
	else if (port == FG_SSDP_PORT)
		ssdp_share(&sharing->ssdp, message, may_hold);
	else
		message->refusal = FG_NO_EGRESS;
	/* An answer to the router's own search is only learnt from. */
	if (!message->asker || message->asker->ifindex)
		report_outcomes(sharing, message);
}

void sharing_take(struct sharing *sharing, const struct fg_arrival *arrival, uint64_t now_ns)
{
	struct received whole;
	const enum fg_outcome outcome = reassemble(&sharing->reassembly, arrival, now_ns, &whole);
	struct message *message = begin(sharing, &whole, now_ns);

	if (!message)
		return;
	if (outcome != FG_NOT_REFUSED) {
		message->refusal = outcome;
		report_outcomes(sharing, message);
		return;
	}
	filter_message(sharing, message, true);
	for (const struct received *held; (held = ssdp_release(&sharing->ssdp, now_ns));)
		if ((message = begin(sharing, held, now_ns)))
			filter_message(sharing, message, false);
}
