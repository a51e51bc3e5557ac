// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Shares SSDP. */
#include "share/endpoints.h"

#include "config/device_kinds.h"
#include "share/ssdp.h"
#include "util/intern.h"

/* Beyond MX, for slow devices and for a search that has to wait. */
#define GRACE_NS (3 * FG_SEC)

static void share_search(struct sharing *sharing, struct message *message,
			 const struct ssdp_message *ssdp)
{
	const struct fg_addr group = group_of_message(message);
	const bool names_type = ssdp->target == TARGET_SERVICE || ssdp->target == TARGET_OTHER;
	struct wish wish = { hash_bytes(text_hash(&sharing->items, ssdp->type, strlen(ssdp->type)),
					&group, sizeof(group)),
			     ssdp->wait_sec * FG_SEC + GRACE_NS,
			     ssdp->type,
			     ITEM_UPNP,
			     ssdp->target == TARGET_UUID,
			     .rules = message->as_asker };

	if (names_type && type_port(ssdp->type) == FG_SSDP_PORT) {
		wish.type = ssdp->type;
		wish.rules = rules_sharing(&sharing->view, &message->as_asker, ssdp->type);
	} else if (names_type) {
		wish.rules = (struct fg_share_set){};
	}
	wish_share(sharing, message, &wish);
}

static char *announce(struct sharing *sharing UNUSED, const struct message *message,
		      const void *ssdp)
{
	const struct fg_addr group = group_of_message(message);

	return ssdp_answer_as_notify(ssdp, message->received.payload, &group);
}

/* An answer says the same each time, but for its date. */
static uint64_t gist_of(const struct sharing *sharing, const struct message *message,
			const struct ssdp_message *ssdp)
{
	const char *const parts[] = { ssdp->type, ssdp->device, ssdp->location };
	uint64_t gist = 0;

	if (!message->search)
		return hash_bytes(sharing->items.seed, message->received.payload, ssdp->size);
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++)
		gist = key_of(gist, text_hash(&sharing->items, parts[i], strlen(parts[i])));
	return gist;
}

static void share_notice(struct sharing *sharing, struct message *message,
			 const struct ssdp_message *ssdp)
{
	const bool is_typed = ssdp->target != TARGET_UUID && ssdp->target != TARGET_ALL &&
			      type_port(ssdp->type) == FG_SSDP_PORT;
	struct fg_addr addr;
	const struct notice notice = {
		ITEM_UPNP,
		ssdp->device,
		ssdp->location,
		ssdp->server,
		{ is_typed ? ssdp->type : NULL },
		url_address(ssdp->location, strlen(ssdp->location), &addr) ? &addr : NULL,
		ssdp->max_age,
		ssdp->is_goodbye,
		.is_whole = ssdp->target == TARGET_ROOT || ssdp->target == TARGET_UUID,
		.is_in_usn = ssdp->has_type_in_usn,
		.is_link_local = ssdp->is_link_local,
		.tells_kind = ssdp->target == TARGET_SERVICE || ssdp->target == TARGET_OTHER,
		.port = url_port(ssdp->location, strlen(ssdp->location)),
		.size = ssdp->size,
		.gist = gist_of(sharing, message, ssdp),
		.parsed = ssdp,
		.announce = announce,
	};

	if (!message->was_held)
		message->refusal = marks_check(&sharing->marks, message, notice.gist);
	if (message->refusal != FG_NOT_REFUSED)
		return;

	struct item *item = notice_learn(sharing, message, &notice);

	if (!sharing->is_restoring)
		notice_share(sharing, message, &notice, item);
}

void ssdp_share(struct sharing *sharing, struct message *message)
{
	struct ssdp_message ssdp;

	if (!ssdp_read(&ssdp, message->received.payload, message->received.size) ||
	    (ssdp.method == SSDP_ANSWER) != (message->search != NULL)) {
		message->refusal = FG_BAD_MESSAGE;
		return;
	}
	if (ssdp.method != SSDP_SEARCH)
		share_notice(sharing, message, &ssdp);
	else if (!sharing->is_restoring)
		share_search(sharing, message, &ssdp);
	if (!sharing->io->wants_words)
		return;
	if (ssdp.method == SSDP_SEARCH)
		words_add(message->about, sizeof(message->about), "asks for %s", ssdp.type);
	else
		words_add(message->about, sizeof(message->about), "%s %s of %s",
			  ssdp.is_goodbye ? "goodbye" : "announces", ssdp.type,
			  *ssdp.device ? ssdp.device : "no device");
	if (!rules_any(&message->senders) && message->refusal == FG_OTHER_KIND)
		words_add(message->left_out, sizeof(message->left_out), "%s (%s)", ssdp.type,
			  outcome_name(message->refusal));
}
