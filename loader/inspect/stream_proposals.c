// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The `multicast` rule for the joins and the streams that a survey heard. */
#include "inspect/survey.h"

#include <sys/param.h>

#include "igmp/message.h"
#include "util/text.h"

/* No discovery is as busy, and no audio or video is as quiet. */
#define STREAM_RATE 20
#define STREAM_PACKETS 50
#define MOST_SIGHTINGS 1000
#define MOST_PREFIXES 8
#define VLAN_TAG_BYTES 4

/* 239.255.0.0/16 and ff05::/16 are for one site, and discovery is what uses them.
 */
static bool may_be_channel(const struct fg_addr *group)
{
	const uint32_t scope = bpf_ntohl(group->word[fg_addr_is_v4(group) ? 3 : 0]) >> 16;

	return fg_addr_is_multicast(group) && !fg_group_is_link_local(group) && scope != 0xefff &&
	       (scope < 0xff00 || scope > 0xff05);
}

static void add_sighting(struct survey *survey, uint32_t ifindex, const struct fg_addr *group)
{
	const struct membership sighting = { ifindex, *group };

	vec_each(known, &survey->joins)
		if (!memcmp(known, &sighting, sizeof(sighting)))
			return;
	if (survey->joins.count < MOST_SIGHTINGS)
		vec_push(&survey->joins, sighting);
}

void survey_add_igmp(struct survey *survey, uint32_t ifindex, const struct frame *frame,
		     const struct summary *packet)
{
	const size_t at = ETH_HLEN + (packet->vlan ? VLAN_TAG_BYTES : 0);
	struct igmp_message message;
	const struct group_record *record = &message.record;

	if (!igmp_read(&message, frame->bytes + at, frame->length - at))
		return;
	if (message.kind == IGMP_QUERY)
		add_sighting(survey, ifindex, &(struct fg_addr){});
	while (igmp_next_record(&message))
		if (may_be_channel(&record->group) && record->type != BLOCK_SOURCES &&
		    (record->source_count || record->type == IS_EXCLUDE ||
		     record->type == TO_EXCLUDE))
			add_sighting(survey, ifindex, &record->group);
}

bool flow_is_stream(const struct survey *survey, const struct flow *flow)
{
	const struct fg_addr *group = &flow->packet.dest;

	return fg_addr_is_multicast(group) && !fg_group_is_link_local(group) &&
	       !flow_service(flow) &&
	       flow->packets >= MAX(STREAM_PACKETS,
				    STREAM_RATE * (survey->last_ns - survey->first_ns) / FG_SEC);
}

/* Programs that find each other both join and send, and `relay` is for those. */
static bool is_chatter(const struct survey *survey, const struct membership *join)
{
	vec_each(flow, &survey->flows)
		if (flow->ifindex == join->ifindex &&
		    fg_addr_equal(&flow->packet.dest, &join->group) &&
		    !flow_is_stream(survey, flow))
			return true;
	return false;
}

static bool has_rule(const struct config *config, const struct fg_addr *group, const char *link)
{
	vec_each(rule, &config->rules)
		vec_each(item, &rule->groups)
			if (prefix_has(item, group) && (names_match(rule_egress(rule), link) ||
							names_match(&rule->from, link)))
				return true;
	return false;
}

static bool is_listed(const text_list *list, const char *text)
{
	vec_each(item, list)
		if (!strcmp(*item, text))
			return true;
	return false;
}

static void add_once(text_list *list, const char *text)
{
	if (*text && !is_listed(list, text))
		vec_push(list, text_copy(text));
}

/* The channels of one provider lie side by side, and a survey sees only those that are watched. */
static void add_prefix(text_list *prefixes, const struct fg_addr *group)
{
	const struct prefix prefix =
		prefix_of(group, fg_addr_is_v4(group) ? FG_V4_OFFSET_BITS + 16 : 112);

	if (prefixes->count < MOST_PREFIXES)
		add_once(prefixes, prefix_text(&prefix).s);
}

static struct short_text name_of(const struct snapshot *snapshot, uint32_t ifindex)
{
	return ifindex ? snapshot_link_name(snapshot, ifindex) : (struct short_text){};
}

static char *names_or(const text_list *names, const char *placeholder)
{
	return names->count ? text_join(names, ",") : text_copy(placeholder);
}

void survey_propose_streams(const struct survey *survey, const struct snapshot *snapshot,
			    const struct config *config, text_list *lines)
{
	CLEANUP(text_list_free) text_list prefixes = {};
	CLEANUP(text_list_free) text_list from = {};
	CLEANUP(text_list_free) text_list to = {};
	bool keeps_ttl = false;

	vec_each(flow, &survey->flows) {
		if (flow->rule || !flow_is_stream(survey, flow))
			continue;
		add_prefix(&prefixes, &flow->packet.dest);
		add_once(&from, name_of(snapshot, flow->ifindex).s);
		keeps_ttl |= flow->packet.ttl <= 1;
	}
	vec_each(join, &survey->joins) {
		const struct short_text link = name_of(snapshot, join->ifindex);

		if (!may_be_channel(&join->group) || is_chatter(survey, join) ||
		    has_rule(config, &join->group, link.s) || is_listed(&from, link.s))
			continue;
		add_prefix(&prefixes, &join->group);
		add_once(&to, link.s);
	}
	if (!prefixes.count)
		return;

	const bool has_source = from.count;

	vec_each(join, &survey->joins)
		if (!has_source && fg_addr_is_unspecified(&join->group) &&
		    !is_listed(&to, name_of(snapshot, join->ifindex).s))
			add_once(&from, name_of(snapshot, join->ifindex).s);

	AUTO_FREE char *groups = text_join(&prefixes, ",");
	AUTO_FREE char *upstream = names_or(&from, "UPSTREAM");
	AUTO_FREE char *viewers = names_or(&to, "VIEWERS");

	vec_push(lines, text_copy(""));
	vec_push(
		lines,
		text_copy(
			"# A rule that would bring these streams to the hosts that join them. Other channels may need wider prefixes."));
	vec_push(lines, text_format("multicast %s from %s to %s%s", groups, upstream, viewers,
				    keeps_ttl ? " ttl keep" : ""));
}
