// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/mesh_state.h"

#include "kernel/lock.h"
#include "util/text.h"

static const struct {
	const char *name, *text;
} reasons[] = {
#define X(id, name, relays, text) { #name, text },
	FG_REASONS(X)
#undef X
};

static bool has_mesh_link(const struct instance *instance)
{
	vec_each(rule, &instance->config.rules)
		vec_each(link, &instance->snapshot.links)
			if (rule_floods_mesh(rule) && names_match(&rule->from, link->name))
				return true;
	return false;
}

/* A daemon sees within an interval that `floodgate set` has been run. */
static enum fg_reason reason_without_election(const struct instance *instance,
					      const struct fg_election *last)
{
	pid_t daemon;

	if (!has_mesh_link(instance))
		return FG_REASON_NO_RULE;
	return !last->valid_until && lock_held(LOCK_DAEMON, &daemon) ? FG_REASON_STARTING
								     : FG_REASON_NO_DAEMON;
}

void mesh_state_read(struct mesh_state *state, const struct instance *instance)
{
	const struct datapath *datapath = &instance->datapath;
	const struct fg_election last = election_read(datapath);
	sender_list senders = {};

	*state = (struct mesh_state){ .mode = retransmit_mode(datapath, &instance->config) };
	state->elects = state->mode == FG_RETRANSMIT_AUTO && now_ns() < last.valid_until;
	if (!state->elects) {
		state->election.reason = state->mode == FG_RETRANSMIT_ON ? FG_REASON_SET_ON
					 : state->mode == FG_RETRANSMIT_OFF
						 ? FG_REASON_SET_OFF
						 : reason_without_election(instance, &last);
		return;
	}
	state->election = last;
	if (!fg_reason_relays(last.reason) && !is_stood_down(datapath))
		state->election.reason = FG_REASON_NEW_SENDER;
	senders_read(datapath, &senders);
	vec_each(sender, &senders)
		if (sender->value.status != FG_STATUS_OWN)
			vec_push(&state->links, *sender);
	vec_free(&senders);
}

void mesh_state_free(struct mesh_state *state)
{
	vec_free(&state->links);
}

const char *retransmit_name(enum fg_retransmit mode)
{
	return mode == FG_RETRANSMIT_AUTO ? "auto" : mode == FG_RETRANSMIT_ON ? "on" : "off";
}

const char *link_status_name(enum fg_link_status status)
{
	static const char *const names[FG_STATUS_COUNT] = {
		[FG_STATUS_SILENT] = "silent",	 [FG_STATUS_LOST] = "lost",
		[FG_STATUS_PENDING] = "pending", [FG_STATUS_POOR] = "poor",
		[FG_STATUS_HEARD] = "one-way",	 [FG_STATUS_SYMMETRIC] = "symmetric",
	};

	return names[status];
}

const char *reason_name(enum fg_reason reason)
{
	return reasons[reason].name;
}

static bool take_prefix(const char **text, const char *prefix)
{
	if (strncmp(*text, prefix, strlen(prefix)) != 0)
		return false;
	*text += strlen(prefix);
	return true;
}

char *reason_text(const struct mesh_state *state, const struct snapshot *snapshot)
{
	const struct fg_election *election = &state->election;
	const struct short_text node = fg_addr_is_unspecified(&election->node)
					       ? mac_text(&election->link.mac)
					       : addr_text(&election->node);
	char *text;
	size_t length;
	FILE *out = text_stream(&text, &length);

	for (const char *at = reasons[election->reason].text; *at;) {
		if (take_prefix(&at, "NODE"))
			fputs(node.s, out);
		else if (take_prefix(&at, "IFACE"))
			fputs(snapshot_link_name(snapshot, election->link.ifindex).s, out);
		else
			fputc(*at++, out);
	}
	fclose(out);
	return text;
}
