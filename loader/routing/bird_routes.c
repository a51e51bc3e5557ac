// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Reads `show route`. BIRD leaves `from` out where it is the gateway, and the prefix where it is
 * that of the route before. The time may have spaces in it.
 *
 *	10.3.0.0/24  unicast [bgp1 08:06:54.981 from 10.1.0.2] * (100) [i]
 *		via 10.2.0.5 on eth0 onlink
 *	             unicast [bgp2 08:06:55.102 from 10.1.0.3] (100) [i]
 *		via 10.2.0.6 on eth0 onlink
 *	10.4.0.0/24  unicast [ospf1 08:06:58.003] * E2 (150/20/10000) [15dda8] [10.2.0.3]
 *		via 10.1.0.1 on eth0
 */
#include "routing/bird_replies.h"

struct heading {
	uint32_t protocol;
	__be32 from;
	bool selected;
	enum route_type type;
	uint32_t metric;
	__be32 router;
};

uint32_t bird_protocol_hash(const char *name)
{
	return hash_bytes(0, name, strlen(name));
}

bool bird_parse_prefix(const char *text, struct prefix *prefix)
{
	if (!prefix_parse(text, prefix) || !fg_addr_is_v4(&prefix->addr) ||
	    prefix->bits < FG_V4_OFFSET_BITS)
		return false;
	*prefix = prefix_of(&prefix->addr, prefix->bits);
	return true;
}

static __be32 bracketed_address(char *word)
{
	__be32 addr;

	word[strcspn(word, "]")] = '\0';
	return v4_parse(word + (word[0] == '['), &addr) ? addr : 0;
}

/* Takes what follows the first pair of brackets and the mark of selection. */
static void read_ospf_info(char *const *words, size_t count, struct heading *heading)
{
	static const char *const types[] = {
		[INTRA_AREA] = "I", [INTER_AREA] = "IA", [EXTERNAL_1] = "E1", [EXTERNAL_2] = "E2"
	};
	const char *slash = count >= 2 ? strchr(words[1], '/') : NULL;

	for (enum route_type type = INTRA_AREA; slash && type < ARRAY_SIZE(types); type++) {
		if (strcmp(words[0], types[type]) != 0)
			continue;
		heading->type = type;
		heading->metric = strtoul(slash + 1, NULL, 10);
		heading->router = bracketed_address(words[count - 1]);
	}
}

static bool read_heading(const struct words *words, struct heading *heading)
{
	size_t at = 0;

	while (at < words->count && words->at[at][0] != '[')
		at++;
	if (at == words->count)
		return false;
	*heading = (struct heading){ .protocol = bird_protocol_hash(words->at[at] + 1) };
	while (at < words->count && !strchr(words->at[at], ']'))
		at++;
	if (at == words->count)
		return false;
	if (at && !strcmp(words->at[at - 1], "from"))
		heading->from = bracketed_address(words->at[at]);
	/* '!' marks a selected route that the kernel has refused. */
	heading->selected = ++at < words->count && strchr("*!", words->at[at][0]);
	at += heading->selected;
	read_ospf_info(words->at + at, words->count - at, heading);
	return true;
}

static void add_route(struct bird_replies *replies, enum bird_topic topic,
		      const struct heading *heading)
{
	struct route_view *routes = &replies->view.routes;
	const __be32 dest = replies->prefix.addr.word[3];
	const uint8_t bits = replies->prefix.bits - FG_V4_OFFSET_BITS;

	if (topic == ASK_SELECTED_ROUTES)
		vec_push(&routes->selected, (struct selected_route){ .dest = dest,
								     .bits = bits,
								     .router = heading->router,
								     .metric = heading->metric,
								     .protocol = heading->protocol,
								     .type = heading->type });
	else
		vec_push(&routes->adverts,
			 (struct advert){ .dest = dest,
					  .bits = bits,
					  .advertiser = heading->from,
					  .selected = heading->selected,
					  .to_receiver = topic == ASK_ROUTES_TO_RECEIVER });
}

static void read_gateway(struct route_view *routes, enum bird_topic topic, const char *word)
{
	__be32 gateway;

	if (!v4_parse(word, &gateway))
		return;
	if (topic == ASK_SELECTED_ROUTES) {
		vec_last(&routes->selected)->gateway = gateway;
		return;
	}

	struct advert *advert = vec_last(&routes->adverts);

	advert->gateway = gateway;
	advert->advertiser = advert->advertiser ?: gateway;
}

void routes_read_line(struct bird_replies *replies, enum bird_topic topic,
		      const struct words *words)
{
	struct heading heading;

	if (words->tabs) {
		if (replies->wants_gateway && words->count >= 2 && !strcmp(words->at[0], "via"))
			read_gateway(&replies->view.routes, topic, words->at[1]);
		replies->wants_gateway = false;
		return;
	}
	if (!words->indented)
		replies->has_prefix = bird_parse_prefix(words->at[0], &replies->prefix);
	replies->wants_gateway = replies->has_prefix && read_heading(words, &heading);
	if (replies->wants_gateway)
		add_route(replies, topic, &heading);
}
