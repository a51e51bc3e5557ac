// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/bird_replies.h"

#include <strings.h>

#define CODE_LENGTH 4
#define MOST_WORDS 16

/*
 * bgp1  BGP  ---  up  08:06:54.981  Established
 *   Channel ipv4
 *     Import updates:  3  0  0  0  3
 */
static void read_protocol(struct bird_replies *replies, bool heading, char *const *words,
			  size_t count)
{
	if (heading) {
		const bool ospf =
			count >= 4 && !strcmp(words[1], "OSPF") && !strcmp(words[3], "up");

		replies->in_bgp = count >= 2 && !strcmp(words[1], "BGP");
		snprintf(replies->protocol, sizeof(replies->protocol), "%s", ospf ? words[0] : "");
	}
	if (count == 2 && !strcmp(words[0], "Channel") && !strcmp(words[1], "ipv4") &&
	    !replies->ospf[0])
		memcpy(replies->ospf, replies->protocol, sizeof(replies->ospf));
	/* A heading's time wavers. Another protocol's routes may outrank BGP's, or resolve them. */
	if (!strcmp(words[0], "Routes:") || (replies->in_bgp && !strcmp(words[0], "Import")))
		for (size_t i = 0; i < count; i++)
			replies->protocols_digest =
				hash_bytes(replies->protocols_digest, words[i], strlen(words[i]));
}

/*
 * 10.3.0.0/24  unicast [bgp1 08:06:54.981 from 10.1.0.2] * (100) [i]
 *	via 10.2.0.5 on eth0 onlink
 *	BGP.next_hop: 10.2.0.5
 *
 * BIRD leaves `from` out where it is the gateway.
 */
static void read_route(struct bird_replies *replies, size_t depth, char *const *words, size_t count)
{
	struct prefix prefix;

	if (!depth) {
		replies->in_advert = strchr(words[0], '/') && prefix_parse(words[0], &prefix) &&
				     fg_addr_is_v4(&prefix.addr) &&
				     prefix.bits >= FG_V4_OFFSET_BITS;
		if (replies->in_advert)
			vec_push(&replies->view.adverts,
				 (struct advert){
					 .dest = prefix_of(&prefix.addr, prefix.bits).addr.word[3],
					 .bits = prefix.bits - FG_V4_OFFSET_BITS });
	}
	if (!replies->in_advert || count < 2)
		return;

	struct advert *advert = vec_last(&replies->view.adverts);

	for (size_t i = 1; !depth && i + 1 < count; i++) {
		if (!strcmp(words[i], "from")) {
			words[i + 1][strcspn(words[i + 1], "]")] = '\0';
			v4_parse(words[i + 1], &advert->advertiser);
		}
	}
	if (!strcmp(words[0], "via") && !advert->gateway && v4_parse(words[1], &advert->gateway) &&
	    !advert->advertiser)
		advert->advertiser = advert->gateway;
	if (!strcasecmp(words[0], "BGP.next_hop:") || !strcmp(words[0], "bgp_next_hop:"))
		v4_parse(words[1], &advert->next_hop);
}

static void read_text(struct bird_replies *replies, enum bird_question question, char *text)
{
	const size_t depth = strspn(text, "\t");
	const bool heading = text[0] != ' ' && !depth;
	char *words[MOST_WORDS], *rest = NULL;
	size_t count = 0;

	for (char *word = strtok_r(text, " \t", &rest); word && count < MOST_WORDS;
	     word = strtok_r(NULL, " \t", &rest))
		words[count++] = word;
	if (!count)
		return;
	if (question == ASK_PROTOCOLS)
		read_protocol(replies, heading, words, count);
	else if (question == ASK_ROUTES)
		read_route(replies, depth, words, count);
	else if (question == ASK_OSPF_NEIGHBOURS)
		ospf_read_neighbour(replies, words, count);
	else if (question == ASK_OSPF_STATE)
		ospf_read_state(replies, depth, words, count);
}

/* Lines start with a code and '-', or a space for the same code; the last with a code and ' '. */
enum reply_state bird_read_line(struct bird_replies *replies, enum bird_question question,
				char *line)
{
	const bool coded = strspn(line, "0123456789") == CODE_LENGTH;

	if (line[0] == '+')
		return REPLY_GOES_ON;
	if (line[0] == ' ' || (coded && line[CODE_LENGTH] == '-')) {
		read_text(replies, question, line + (coded ? CODE_LENGTH + 1 : 1));
		return REPLY_GOES_ON;
	}
	if (!coded || (line[CODE_LENGTH] && line[CODE_LENGTH] != ' '))
		return REPLY_STRANGE;
	if (question == ASK_OSPF_STATE)
		ospf_finish_area(replies);
	return line[0] >= '8' ? REPLY_REFUSED : REPLY_DONE;
}

void bird_replies_free(struct bird_replies *replies)
{
	view_free(&replies->view);
	vec_free(&replies->addresses);
	vec_free(&replies->tags);
	intern_free(&replies->vertices);
	*replies = (struct bird_replies){};
}
