// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/bird_replies.h"

#define CODE_LENGTH 4
#define CODE_STOPPED "8004"
#define MAX_WORDS 24

static void add_name(text_list *names, const char *name)
{
	vec_each(known, names)
		if (!strcmp(*known, name))
			return;
	vec_push(names, text_copy(name));
}

/*
 * kernel1  Kernel  master4  up  08:06:54.981
 *   Channel ipv4
 *     Table:  master4
 *     Import updates:  3  0  0  0  3
 */
static void read_protocol(struct bird_protocols *protocols, const struct words *words)
{
	const char *first = words->at[0];

	if (!words->indented) {
		/* A protocol in the state `start` keeps its routes through a graceful restart. */
		const bool runs = words->count >= 4 && strcmp(words->at[3], "down") != 0;

		snprintf(protocols->name, sizeof(protocols->name), "%s", first);
		snprintf(protocols->kind, sizeof(protocols->kind), "%s", runs ? words->at[1] : "");
		protocols->in_ipv4 = false;
	} else if (!strcmp(first, "Channel")) {
		protocols->in_ipv4 = words->count == 2 && !strcmp(words->at[1], "ipv4");
	}
	if (!protocols->in_ipv4)
		return;
	if (words->count == 2 && !strcmp(first, "Table:")) {
		if (!strcmp(protocols->kind, "Kernel"))
			add_name(&protocols->tables, words->at[1]);
		if (!strcmp(protocols->kind, "OSPF"))
			add_name(&protocols->ospf, protocols->name);
		protocols->has_bgp |= !strcmp(protocols->kind, "BGP");
	}
	/* Headings are left out, because the time in them varies. */
	if (!strcmp(first, "Table:") || !strcmp(first, "Routes:") || !strcmp(first, "Import"))
		for (size_t i = 0; i < words->count; i++)
			protocols->digest =
				hash_bytes(protocols->digest, words->at[i], strlen(words->at[i]));
}

static void read_text(struct bird_replies *replies, enum bird_topic topic, char *text)
{
	char *list[MAX_WORDS], *rest = NULL;
	struct words words = { .at = list,
			       .tabs = strspn(text, "\t"),
			       .indented = text[0] == ' ' || text[0] == '\t' };

	for (char *word = strtok_r(text, " \t", &rest); word && words.count < MAX_WORDS;
	     word = strtok_r(NULL, " \t", &rest))
		list[words.count++] = word;
	if (!words.count || topic == ASK_NOTHING)
		return;
	if (topic == ASK_PROTOCOLS)
		read_protocol(&replies->protocols, &words);
	else if (topic == ASK_OSPF_NEIGHBOURS)
		ospf_read_neighbour(&replies->ospf, &words);
	else if (topic == ASK_OSPF_STATE)
		ospf_read_state(&replies->ospf, &replies->view.areas, &words);
	else
		routes_read_line(replies, topic, &words);
}

/* Lines start with a code and '-', or a space for the same code; the last with a code and ' '. */
enum reply_state bird_read_line(struct bird_replies *replies, enum bird_topic topic, char *line)
{
	const bool coded = strspn(line, "0123456789") == CODE_LENGTH;

	if (line[0] == '+')
		return REPLY_CONTINUES;
	if (line[0] == ' ' || (coded && line[CODE_LENGTH] == '-')) {
		read_text(replies, topic, line + (coded ? CODE_LENGTH + 1 : 1));
		return REPLY_CONTINUES;
	}
	if (!coded || (line[CODE_LENGTH] && line[CODE_LENGTH] != ' '))
		return REPLY_UNEXPECTED;
	if (topic == ASK_OSPF_STATE)
		ospf_finish_area(&replies->ospf, &replies->view.areas);
	if (topic == ASK_SELECTED_ROUTES)
		vec_sort(&replies->view.routes.selected, selected_compare);
	replies->has_prefix = replies->wants_gateway = false;
	if (!strncmp(line, CODE_STOPPED, CODE_LENGTH))
		return REPLY_INTERRUPTED;
	return line[0] >= '8' ? REPLY_REFUSED : REPLY_DONE;
}

void bird_replies_free(struct bird_replies *replies)
{
	route_view_free(&replies->view.routes);
	areas_free(&replies->view.areas);
	text_list_free(&replies->protocols.tables);
	text_list_free(&replies->protocols.ospf);
	ospf_reader_free(&replies->ospf);
	*replies = (struct bird_replies){};
}
