// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/hints.h"

#include <fnmatch.h>
#include <strings.h>

#include "config/services.h"
#include "util/text.h"

struct hint {
	const char *patterns; /* globs in any case, with spaces between them */
	const char *advice;
};

static const struct hint statement_hints[] = {
	{ "\\[reflector] \\[server] enable-reflector* reflect* *-interfaces* avahi* mdns-re* mdns-sd service-routing",
	  "to reflect mDNS, write 'relay mdns between IFACE,IFACE'" },
	{ "helper-address",
	  "write 'relay udp PORTS from IFACE to SERVER'; DHCP needs a DHCP relay agent" },
	{ "forward-protocol",
	  "write 'relay udp PORTS from IFACE to SERVER', or 'relay udp PORTS between IFACE,IFACE'" },
	{ "directed-broadcast",
	  "write 'directed wol from IFACE to IFACE', or 'directed udp PORTS ...'" },
	{ "multicast* pim igmp* mroute",
	  "to carry a group, write 'relay udp PORTS group GROUP between IFACE,IFACE'" },
	{ "interface interfaces phyint",
	  "each rule names its own interfaces, as in 'relay mdns between IFACE,IFACE'" },
	{ "forward repeat* proxy allow permit bridge bcrelay udp udp-*",
	  "a rule looks like 'relay mdns,ssdp between IFACE,IFACE' or 'relay udp PORTS between IFACE,IFACE'" },
	{},
};

static const struct hint traffic_hints[] = {
	{ "bonjour avahi zeroconf dns-sd dnssd mdns4 airplay* airprint raop homekit hap chromecast googlecast cast spotify* ipp printer* esphome _*._tcp* _*._udp*",
	  "it is found by mDNS, so write 'mdns'" },
	{ "matter", "it is found by mDNS over IPv6, so write 'mdns,mdns6'" },
	{ "upnp dlna dial roku ssdp4", "it is found by SSDP, so write 'ssdp'" },
	{ "wake* magic* etherwake", "write 'wol'" },
	{ "ws-discovery wsdiscovery wsdd onvif", "write 'wsd'" },
	{ "smb samba cifs nbns nbt* wins", "write 'netbios,wsd'" },
	{ "tapo tplink tp-link", "write 'kasa'" },
	{ "dhcp* bootp*", "DHCP needs a DHCP relay agent, which floodgate is not" },
	{ "igmp mld", "that stays on its link; to carry a group, write 'udp PORTS group GROUP'" },
	{ "tcp*", "TCP has no broadcasts, and the kernel routes it; discovery uses UDP" },
	{ "all \\* broadcast* bcast", "write 'any' for every broadcast, or 'udp PORTS'" },
	{ "multicast mcast", "write 'udp PORTS group GROUP', or name a service" },
	{ "port ports", "write 'udp PORTS'" },
	{ "udp any", "that cannot stand in a list of services; give it a rule of its own" },
	{},
};

static const struct hint option_hints[] = {
	{ "multicast mcast address", "write 'group ADDR'" },
	{ "broadcast", "write 'group broadcast', or 'as subnet' to change the destination" },
	{ "port ports udp",
	  "ports follow the first word, as in 'relay udp PORTS between IFACE,IFACE'" },
	{ "nat snat masq spoof*", "write 'masquerade'" },
	{ "id --id instance*", "floodgate needs no id; it finds loops by itself" },
	{ "interface* dev devices via across to",
	  "write 'between IFACE,IFACE' or 'from IFACE to IFACE'" },
	{ "and", "separate the names with commas" },
	{ "both bidirectional* two-way", "'between IFACE,IFACE' works both ways" },
	{ "rate* ratelimit", "write 'limit 100/s'" },
	{ "src allow", "write 'source PREFIX'" },
	{ "deny block* exclude", "write 'except PREFIX'" },
	{},
};

static char *advice_for(const struct hint *hints, const char *word)
{
	for (const struct hint *hint = hints; hint->patterns; hint++) {
		AUTO_FREE char *patterns = text_copy(hint->patterns);

		for (char *rest = patterns; rest;)
			if (!fnmatch(strsep(&rest, " "), word, FNM_CASEFOLD))
				return text_copy(hint->advice);
	}
	return NULL;
}

const struct service *service_with_group_for(uint16_t port)
{
	for (const struct service *service = services; service->name; service++)
		for (const struct endpoint *end = service->endpoints; end->ports[0]; end++)
			if (end->group && (end->ports[0] == port || end->ports[1] == port))
				return service;
	return NULL;
}

/* What follows 'relay' for this port, and this group unless it is NULL. */
static char *traffic_text(const char *group, unsigned int port)
{
	struct fg_addr addr;
	const struct service *service =
		group && addr_parse(group, &addr) ? service_for(&addr, port) : NULL;

	if (service && fg_addr_is_multicast(&addr))
		return text_copy(service->name);
	return text_format("udp %u%s%s", port, group ? " group " : "", group ?: "");
}

/* Takes "--port 1900" and "--port=1900". */
static const char *value_of(const char *option, const char *const *word, const char *const *end)
{
	const size_t length = strlen(option);

	if (strncmp(*word, option, length) != 0)
		return NULL;
	if ((*word)[length] == '=')
		return *word + length + 1;
	return !(*word)[length] && word + 1 < end ? word[1] : NULL;
}

char *hint_for_relay_options(const char *const *words, size_t count)
{
	const char *group = NULL, *value;
	bool masquerades = false;
	unsigned int port = 0;
	char links[256] = "";

	for (const char *const *word = words; word < words + count; word++) {
		if ((value = value_of("--port", word, words + count)))
			number_parse(value, 1, UINT16_MAX, &port);
		if ((value = value_of("--dev", word, words + count)))
			snprintf(links + strlen(links), sizeof(links) - strlen(links), "%s%s",
				 *links ? "," : "", value);
		group = value_of("--multicast", word, words + count) ?: group;
		masquerades |= value_of("-s", word, words + count) != NULL;
	}
	if (!port && !*links)
		return NULL;

	AUTO_FREE char *traffic = port ? traffic_text(group, port) : text_copy("udp PORTS");

	return text_format(
		"the rule for these options of udpbroadcastrelay is 'relay %s between %s%s'",
		traffic, *links ? links : "IFACE,IFACE", masquerades ? " masquerade" : "");
}

char *hint_for_statement(const char *const *words, size_t count)
{
	AUTO_FREE char *first = text_format("%.*s", (int)strcspn(words[0], ","), words[0]);

	if (service_named(first))
		return text_format("write 'relay %s between IFACE,IFACE'", words[0]);
	/* Cisco's commands start with "ip". */
	return hint_for_relay_options(words, count)
		       ?: advice_for(statement_hints,
				     words[count > 1 && !strcasecmp(words[0], "ip")]);
}

char *hint_for_endpoint(const char *word)
{
	const char *colon = strrchr(word, ':');
	unsigned int port;
	struct fg_addr addr;

	if (!colon || !number_parse(colon + 1, 1, UINT16_MAX, &port))
		return NULL;

	const int brackets = *word == '[' && colon > word + 1;
	AUTO_FREE char *group =
		text_format("%.*s", (int)(colon - word) - 2 * brackets, word + brackets);

	if (!addr_parse(group, &addr))
		return NULL;
	if (!fg_addr_is_multicast(&addr) && !may_be_broadcast(&addr) && addr_is_routable(&addr))
		return text_format("for a server, write 'relay udp %u from IFACE to %s'", port,
				   group);

	AUTO_FREE char *traffic = traffic_text(addr.word[3] == FG_ALL_ONES ? NULL : group, port);

	return text_format("write 'relay %s between IFACE,IFACE'", traffic);
}

static char *hint_for_group(const struct fg_addr *group, const char *word)
{
	for (const struct service *service = services; service->name; service++)
		if (service_for(group, service->endpoints->ports[0]) == service &&
		    service->endpoints->group)
			return text_format("write 'relay %s', or 'relay udp PORTS group %s'",
					   service->name, word);
	return text_format("write 'relay udp PORTS group %s'", word);
}

/* "1900", "udp/1900", "udp:1900" or "1900/udp" */
static char *hint_for_port(const char *word)
{
	const char *digits = word + (strncasecmp(word, "udp", 3) ? 0 : 3 + strspn(word + 3, "/:="));
	const size_t length = strspn(digits, "0123456789-");
	const struct service *service = service_with_group_for(strtoul(digits, NULL, 10));

	if (!length || (digits[length] && strcasecmp(digits + length, "/udp") != 0))
		return NULL;
	if (service)
		return text_format("write '%s', or for broadcasts 'udp %.*s'", service->name,
				   (int)length, digits);
	return text_format("write ports as 'udp %.*s'", (int)length, digits);
}

char *hint_for_traffic(const char *word)
{
	struct fg_addr addr;

	if (addr_parse(word, &addr))
		return hint_for_group(&addr, word);
	return hint_for_endpoint(word) ?: hint_for_port(word) ?: advice_for(traffic_hints, word);
}

char *hint_for_stray_word(const char *word, const char *next, bool path_expected)
{
	AUTO_FREE char *first = text_format("%.*s", (int)strcspn(word, ","), word);
	AUTO_FREE char *as_traffic = advice_for(traffic_hints, first);
	char *advice = advice_for(option_hints, word);
	struct fg_addr addr;

	if (advice)
		return advice;
	if (addr_parse(first, &addr))
		return text_format("write '%s %s'",
				   fg_addr_is_multicast(&addr) || may_be_broadcast(&addr)
					   ? "group"
					   : "from IFACE to",
				   word);
	if (path_expected &&
	    (service_named(first) || as_traffic || !first[strspn(first, "0123456789-")]))
		return text_format("put a comma before '%s', to make one list", first);
	if (path_expected &&
	    (strchr(word, ',') || (next && strcasecmp(next, "to") != 0 && !strchr(next, ','))))
		return text_copy(
			"interfaces follow 'between', with commas, as in 'between IFACE,IFACE'");
	return NULL;
}

char *hint_for_interface(const char *name)
{
	const int plain = (int)strcspn(name, "@;|");
	const int length = (int)strlen(name);

	if (name[plain] == '@' && plain)
		return text_format("'ip link' shows its parent after the '@', so write '%.*s'",
				   plain, name);
	if (name[plain] && name[plain] != '@' && plain + 1 == length)
		return text_format("a statement ends with its line, so write '%.*s'", plain, name);
	if (name[plain] && name[plain] != '@')
		return text_copy("separate names with commas, and statements with new lines");
	if (length > 1 && name[length - 1] == '+')
		return text_format("for all names that start so, write '%.*s*'", length - 1, name);
	if (!strcasecmp(name, "any") || !strcasecmp(name, "all"))
		return text_copy(
			"list the interfaces, or write a glob such as 'eth0.*'; '*' would include the uplink");
	if (*name == '!')
		return text_copy("a list cannot leave an interface out, so name the others");
	if (*name == '$' || *name == '{')
		return text_copy("there are no variables or sets, so write the names, with commas");
	return NULL;
}
