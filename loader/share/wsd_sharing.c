// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Shares WS-Discovery. */
#include "share/endpoints.h"

#include "share/ssdp.h"
#include "share/upkeep.h"
#include "share/wsd.h"
#include "util/intern.h"

/* Clients wait 4 s for matches, and devices may take 2.5 s. */
#define WAIT_NS (6 * FG_SEC)

/* The router probes for all devices, and an asker gets the matches that have its types. */
static void share_question(struct sharing *sharing, struct message *message,
			   const struct wsd_message *wsd)
{
	const bool resolves = wsd->action == WSD_RESOLVE;
	const char *target = resolves ? wsd->endpoint : "";
	const unsigned int types = resolves ? 0 : wsd->types;
	struct wish wish = { text_hash(&sharing->items, target, strlen(target)) + types, WAIT_NS,
			     target, ITEM_WSD, .is_for_one = resolves };

	for (size_t i = 0; i < WSD_TYPES && !wsd->has_other_types; i++) {
		const struct fg_share_set rules =
			rules_sharing(&sharing->view, &message->as_asker, wsd_types[i]);

		if (!types || (types & 1U << i))
			rules_join(&wish.rules, &rules);
	}

	struct asker *asker = wish_share(sharing, message, &wish);

	if (!asker)
		return;
	memcpy(asker->request_id, wsd->id, strlen(wsd->id) + 1);
	searches_find(&sharing->searches, asker->search_port, message->now_ns)->type = types;
}

static char *announce(struct sharing *sharing, const struct message *message UNUSED,
		      const void *parsed)
{
	return wsd_announcement_text(key_of(sharing->items.seed, ++sharing->wsd_serial), parsed);
}

static char *answer(const struct message *message, const void *parsed, const struct asker *asker)
{
	const struct wsd_message *wsd = parsed;
	const char *xml = (const char *)message->received.payload;
	const size_t end = wsd->relation_at + wsd->relation_size;

	return text_format("%.*s%s%.*s", (int)wsd->relation_at, xml, asker->request_id,
			   (int)(message->received.size - end), xml + end);
}

/* Takes the first URL that is not link-local, in this family if it can. `addr` gets its address. */
static void read_urls(const struct wsd_message *wsd, enum family family, struct notice *notice,
		      struct fg_addr *addr)
{
	int best = 0;

	for (const char *url = wsd->urls; *url; url += strspn(url, " ")) {
		const size_t length = strcspn(url, " ");
		struct fg_addr named;
		const bool has_addr = url_address(url, length, &named);
		const bool is_link_local = has_addr && fg_addr_is_link_local(&named);
		const int rank = is_link_local ? 1 : 2 + (has_addr && family_of(&named) == family);

		if (rank > best) {
			best = rank;
			notice->addr = has_addr ? memcpy(addr, &named, sizeof(named)) : NULL;
			notice->port = url_port(url, length);
			notice->is_link_local = is_link_local;
		}
		url += length;
	}
}

static void share_notice(struct sharing *sharing, struct message *message,
			 const struct wsd_message *wsd)
{
	const struct search *search = message->search;
	struct fg_addr addr;
	struct notice notice = {
		ITEM_WSD,
		wsd->endpoint,
		wsd->endpoint,
		"",
		.ttl = LONGEST_TTL,
		.is_goodbye = wsd->action == WSD_BYE,
		.is_whole = true,
		.tells_kind = wsd->has_types || wsd->action == WSD_BYE,
		.size = message->received.size,
		.gist = search ? text_hash(&sharing->items, wsd->endpoint, strlen(wsd->endpoint)) +
					 wsd->action
			       : hash_bytes(sharing->items.seed, message->received.payload,
					    message->received.size),
		.parsed = wsd,
		.announce = announce,
		.answer = answer,
	};

	read_urls(wsd, message->family, &notice, &addr);
	for (size_t i = 0, count = 0; i < WSD_TYPES; i++)
		if (wsd->types & 1U << i)
			notice.types[count++] = wsd_types[i];
	if (!message->was_held)
		message->refusal = marks_check(&sharing->marks, message, notice.gist);
	if (message->refusal != FG_NOT_REFUSED)
		return;

	struct item *item = notice_learn(sharing, message, &notice);

	if (item && !message->was_held)
		memcpy(item->sequence, wsd->sequence, sizeof(item->sequence));
	if (search && (search->type & ~wsd->types))
		message->refusal = FG_OTHER_KIND;
	else if (!sharing->is_restoring)
		notice_share(sharing, message, &notice, item);
}

void wsd_share(struct sharing *sharing, struct message *message)
{
	struct wsd_message wsd;
	const bool is_valid = wsd_read(&wsd, message->received.payload, message->received.size);
	const bool asks = wsd.action == WSD_PROBE || wsd.action == WSD_RESOLVE;
	const bool answers = wsd.action == WSD_PROBE_MATCHES || wsd.action == WSD_RESOLVE_MATCHES;

	if (is_valid && wsd.action == WSD_OTHER)
		message->refusal = FG_OTHER_KIND;
	else if (!is_valid || answers != (message->search != NULL) ||
		 (answers && !wsd.relation_size) || (asks && strlen(wsd.id) > MAX_REQUEST_ID))
		message->refusal = FG_BAD_MESSAGE;
	else if (!asks)
		share_notice(sharing, message, &wsd);
	else if (!sharing->is_restoring)
		share_question(sharing, message, &wsd);
	if (is_valid && wsd.action != WSD_OTHER && sharing->io->wants_words) {
		const char *verb = wsd.action == WSD_BYE ? "goodbye" : "announces";

		words_add(message->about, sizeof(message->about), "%s %s", asks ? "asks for" : verb,
			  *wsd.endpoint ? wsd.endpoint : "devices");
	}
}
