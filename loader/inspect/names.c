// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/names.h"

enum outcome_kind {
	SENT,
	REFUSED,
	INFO,
};

static const struct {
	const char *meaning;
	enum outcome_kind kind;
} outcomes[] = {
#define X(id, name, kind, meaning) { meaning, kind },
	FG_OUTCOMES(X)
#undef X
};

const char *hook_name(enum fg_hook hook)
{
	if (hook == FG_HOOK_XDP)
		return "xdp";
	return hook == FG_HOOK_TC ? "tc" : "egress";
}

const struct rule *rule_with_id(const struct config *config, uint32_t id)
{
	vec_each(rule, &config->rules)
		if (rule->id == id)
			return rule;
	return NULL;
}

const char *rule_name(const struct config *config, uint32_t id)
{
	const struct rule *rule = rule_with_id(config, id);

	if (rule)
		return rule_label(rule);
	return id == FG_NO_RULE_ID ? "" : "(removed)";
}

const char *outcome_meaning(enum fg_outcome outcome)
{
	return outcome < FG_OUTCOME_COUNT ? outcomes[outcome].meaning
					  : "a newer floodgate counted this";
}

bool outcome_is_sent(enum fg_outcome outcome)
{
	return outcome < FG_OUTCOME_COUNT && outcomes[outcome].kind == SENT;
}

bool outcome_is_refusal(enum fg_outcome outcome)
{
	return outcome < FG_OUTCOME_COUNT && outcomes[outcome].kind == REFUSED;
}

bool outcome_is_about_a_copy(enum fg_outcome outcome)
{
	return outcome == FG_TOO_BIG || outcome == FG_FRAGMENTED || outcome == FG_EGRESS_DOWN ||
	       outcome == FG_SEND_FAILED || outcome == FG_CANNOT_MASQUERADE ||
	       outcome == FG_CANNOT_READDRESS || outcome == FG_ANSWER_RETURNED ||
	       outcome == FG_ROUTED || outcome == FG_NO_ROUTE;
}

enum style outcome_style(enum fg_outcome outcome)
{
	if (outcome_is_sent(outcome))
		return GOOD;
	return outcome_is_refusal(outcome) ? BAD : PLAIN;
}

const char *handoff_meaning(enum fg_handoff handoff)
{
	static const char *const meanings[] = {
#define X(id, meaning) meaning,
		FG_HANDOFFS(X)
#undef X
	};

	return handoff < ARRAY_SIZE(meanings) ? meanings[handoff] : "";
}
