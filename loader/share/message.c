// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/message.h"

static const struct fg_iface_set *far_side(const struct share *share, bool is_question)
{
	return is_question ? &share->from : &share->to;
}

static const struct shares *rules_of(const struct message *message, bool is_question)
{
	return is_question ? &message->as_asker : &message->as_device;
}

struct fg_iface_set message_egresses(const struct message *message, bool is_question)
{
	const struct shares *rules = rules_of(message, is_question);
	struct fg_iface_set egresses = {};

	for (size_t i = 0; i < rules->count; i++)
		iface_set_join(&egresses, far_side(rules->at[i], is_question));
	egresses.word[message->slot / 64] &= ~(1ULL << message->slot % 64);
	return egresses;
}

void message_rules(const struct message *message, bool is_question, uint32_t slot,
		   struct shares *rules)
{
	const struct shares *all = rules_of(message, is_question);

	rules->count = 0;
	for (size_t i = 0; i < all->count; i++)
		if (fg_iface_set_has(far_side(all->at[i], is_question), slot))
			rules->at[rules->count++] = all->at[i];
}

void shares_add(struct shares *shares, const struct share *share)
{
	for (size_t i = 0; i < shares->count; i++)
		if (shares->at[i] == share)
			return;
	shares->at[shares->count++] = share;
}

void message_sent(struct message *message, uint32_t slot, const struct shares *rules)
{
	fg_iface_set_add(&message->egress, slot);
	for (size_t i = 0; i < rules->count; i++)
		shares_add(&message->senders, rules->at[i]);
}

void message_leave_out(struct message *message, const char *format, ...)
{
	static const char more[] = "...";
	const size_t used = strlen(message->left_out), room = sizeof(message->left_out) - used;
	va_list args;

	va_start(args, format);
	AUTO_FREE char *item = text_vformat(format, args);
	va_end(args);

	if (snprintf(message->left_out + used, room, "%s%s", used ? "; " : "", item) >= (int)room)
		memcpy(message->left_out + sizeof(message->left_out) - sizeof(more), more,
		       sizeof(more));
}
