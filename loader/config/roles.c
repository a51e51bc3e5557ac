// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/roles.h"

#include <sys/un.h>

#include "config/keywords.h"
#include "config/values.h"
#include "config/words.h"

static bool repeats(const struct role *role, const struct role *earlier)
{
	const bool by_network = role->kind == ROLE_ARP_REQUEST || role->kind == ROLE_ARP_PUBLISH;

	if (by_network ? earlier->kind != ROLE_ARP_REQUEST && earlier->kind != ROLE_ARP_PUBLISH
		       : earlier->kind != role->kind)
		return false;
	if (role->kind == ROLE_ARP_LEARN)
		return true;
	if (!by_network && role->kind != ROLE_ARP_HELPER && role->kind != ROLE_PEERS)
		return false;
	if (!prefix_equal(&role->prefix, &earlier->prefix))
		return false;
	vec_each(name, &role->interfaces)
		if (names_match(&earlier->interfaces, *name))
			return true;
	return false;
}

static bool finish(struct parser *parser, struct role *role, bool good)
{
	role->line = parser->line;
	good = good && expect_end(parser);
	vec_each(earlier, &parser->config->roles)
		if (good && repeats(role, earlier))
			good = parse_error(
				parser,
				role->kind == ROLE_ARP_LEARN
					? "line %u has 'arp learn' already; list all the interfaces there"
					: "line %u names the same interface and network; keep one of the two",
				earlier->line);
	if (good)
		vec_push(&parser->config->roles, *role);
	else
		role_free(role);
	return good;
}

static bool take_on(struct parser *parser, struct role *role)
{
	return expect_word(parser, "on") && take_interfaces(parser, &role->interfaces);
}

bool parse_subnets_host(struct parser *parser, const struct prefix *network)
{
	struct role role = { .kind = ROLE_SUBNETS_HOST, .prefix = *network };

	return finish(parser, &role, take_on(parser, &role));
}

static bool is_host_address(const struct prefix *prefix)
{
	const struct prefix broadcast = prefix_v4(FG_ALL_ONES, 32);

	return prefix->bits == 128 && !fg_addr_is_multicast(&prefix->addr) &&
	       !fg_addr_is_unspecified(&prefix->addr) && !prefix_equal(prefix, &broadcast);
}

static bool take_peer_list(struct parser *parser, prefix_list *peers)
{
	if (!take_prefixes(parser, peers))
		return false;
	if (peers->count > FG_MAX_PEERS)
		return parse_error(parser, "more than %d peers", FG_MAX_PEERS);
	vec_each(peer, peers) {
		if (!is_host_address(peer))
			return parse_error(parser, "%s is not the address of one peer",
					   prefix_text(peer).s);
		for (const struct prefix *earlier = peers->at; earlier < peer; earlier++)
			if (prefix_equal(earlier, peer))
				return parse_error(parser, "%s is listed twice",
						   prefix_text(peer).s);
	}
	return true;
}

bool parse_peers(struct parser *parser)
{
	struct role role = { .kind = ROLE_PEERS };

	return finish(parser, &role,
		      take_interfaces(parser, &role.interfaces) &&
			      (accept_word(parser, "auto") || take_peer_list(parser, &role.peers)));
}

static bool take_helper(struct parser *parser, struct role *role)
{
	struct prefix helper;

	if (!take_v4_prefix(parser, &role->prefix) || !expect_word(parser, "via") ||
	    !take_v4_prefix(parser, &helper))
		return false;
	if (!is_host_address(&helper))
		return parse_error(parser, "%s is not the address of one router",
				   prefix_text(&helper).s);
	role->helper = helper.addr.word[3];
	return true;
}

static bool take_request_address(struct parser *parser, struct role *role)
{
	if (!take_v4_prefix(parser, &role->prefix) || !expect_word(parser, "to"))
		return false;

	const char *word = take_word(parser, "a MAC address");

	return word &&
	       (mac_parse(word, &role->mac) ||
		parse_error(parser, "'%s' is not a MAC address such as 01:00:5e:00:00:01", word));
}

static bool take_daemon(struct parser *parser, struct role *role)
{
	if (!expect_word(parser, "bird"))
		return false;
	if (!peek_word(parser) || !strchr(peek_word(parser), '/'))
		return true;
	role->socket = text_copy(take_word(parser, "a socket"));
	if (strlen(role->socket) >= sizeof(((struct sockaddr_un *)NULL)->sun_path))
		return parse_error(parser, "the path is too long for a socket");
	return true;
}

static bool take_arp_arguments(struct parser *parser, struct role *role)
{
	switch (role->kind) {
	case ROLE_ARP_HELPER:
		return take_helper(parser, role);
	case ROLE_ARP_REQUEST:
		return take_request_address(parser, role);
	case ROLE_ARP_PUBLISH:
		return take_v4_prefix(parser, &role->prefix);
	case ROLE_ARP_LEARN:
		return take_daemon(parser, role);
	default:
		return true;
	}
}

bool parse_arp(struct parser *parser)
{
	struct role role = {};
	unsigned int choice;

	if (!take_choice(parser, "arp statement", arp_words, &choice))
		return false;
	role.kind = ROLE_ARP_ROUTER + choice;
	return finish(parser, &role, take_arp_arguments(parser, &role) && take_on(parser, &role));
}
