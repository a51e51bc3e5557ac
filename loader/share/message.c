// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/message.h"

bool message_egresses(struct message *message, bool is_question, struct fg_iface_set *egresses)
{
	const struct fg_share_set *rules = is_question ? &message->as_asker : &message->as_device;

	*egresses =
		(is_question ? devices_links : askers_links)(message->view, rules, message->slot);
	if (iface_set_next(egresses, 0) < FG_MAX_IFACES)
		return true;
	message->refusal = rules_any(rules) ? FG_NO_EGRESS : FG_WRONG_DIRECTION;
	return false;
}

/* Rules add up, so the reason that got furthest says the most. */
void refuse(enum fg_outcome *refusal, enum fg_outcome outcome)
{
	const bool says_little = outcome == FG_OTHER_KIND || outcome == FG_UNKNOWN_HOST;
	const bool said_little = *refusal == FG_OTHER_KIND || *refusal == FG_UNKNOWN_HOST;

	if (*refusal == FG_NOT_REFUSED ||
	    (said_little && !says_little && outcome != FG_NOT_REFUSED))
		*refusal = outcome;
}

void words_add(char *words, size_t room, const char *format, ...)
{
	static const char more[] = "...";
	const size_t used = strlen(words);
	va_list args;

	va_start(args, format);
	AUTO_FREE char *item = text_vformat(format, args);
	va_end(args);

	if (snprintf(words + used, room - used, "%s%s", used ? "; " : "", item) >=
	    (int)(room - used))
		memcpy(words + room - sizeof(more), more, sizeof(more));
}
