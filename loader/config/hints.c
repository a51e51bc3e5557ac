// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/hints.h"

#include <ctype.h>
#include <fnmatch.h>
#include <strings.h>

#include "config/device_kinds.h"
#include "config/services.h"
#include "util/text.h"

struct hint {
	const char *patterns; /* globs in any case, with spaces between them */
	const char *advice;
};

#define SEPARATE_RULES "ports and services cannot share a rule, so write one for each"

static const struct hint statement_hints[] = {
	{ "reflect-filters*",
	  "to choose services, write 'share _ipp._tcp,airplay from IFACE to IFACE'" },
	{ "use-ipv[46]*", "'relay mdns' is for IPv4, and 'relay mdns6' for IPv6" },
	{ "blacklist whitelist", "add 'except PREFIX' or 'source PREFIX' to a rule" },
	{ "no", "floodgate forwards only what a rule allows, so leave the line out" },
	{ "!* //* ;*", "a comment starts with '#'" },
	{ "\\[reflector] \\[server] enable-reflector* reflect* *-interfaces* avahi* mdns-re* mdns-sd service-routing",
	  "to reflect mDNS, write 'relay mdns between IFACE,IFACE'" },
	{ "helper-address",
	  "write 'relay udp PORTS from IFACE to SERVER'; DHCP needs a DHCP relay agent" },
	{ "forward-protocol",
	  "write 'relay udp PORTS from IFACE to SERVER', or 'relay udp PORTS between IFACE,IFACE'" },
	{ "directed-broadcast",
	  "write 'directed wol from IFACE to IFACE', or 'directed udp PORTS ...'" },
	{ "multicast* pim igmp* mld* mroute phyint altnet quickleave",
	  "to send groups to the hosts that join them, write 'multicast 239.0.0.0/8 from UPSTREAM to IFACE,IFACE'" },
	{ "interface interfaces",
	  "each rule names its own interfaces, as in 'relay mdns between IFACE,IFACE'" },
	{ "forward repeat* proxy allow permit bridge bcrelay udp udp-*",
	  "a rule looks like 'relay mdns,ssdp between IFACE,IFACE' or 'relay udp PORTS between IFACE,IFACE'" },
	{},
};

static const struct hint traffic_hints[] = {
	{ "bonjour avahi zeroconf dns-sd dnssd mdns4", "it is mDNS, so write 'mdns'" },
	{ "upnp ssdp4", "it is found by SSDP, so write 'ssdp'" },
	{ "wake* magic* etherwake", "write 'wol'" },
	{ "ws-discovery wsdiscovery wsdd onvif", "write 'wsd'" },
	{ "smb samba cifs netbios-* nbns nbt* wins", "write 'netbios,wsd'" },
	{ "tapo tplink tp-link", "write 'kasa'" },
	{ "dhcp* bootp*", "DHCP needs a DHCP relay agent, which floodgate is not" },
	{ "igmp mld",
	  "that stays on its link; to serve the hosts that join a group, write a 'multicast' rule" },
	{ "tcp*", "TCP has no broadcasts, and the kernel routes it; discovery uses UDP" },
	{ "all \\* broadcast* bcast", "write 'any' for every broadcast, or 'udp PORTS'" },
	{ "multicast mcast", "write 'udp PORTS group GROUP', or name a service" },
	{ "port ports", "write 'udp PORTS'" },
	{ "udp any", SEPARATE_RULES },
	{},
};

static const struct hint option_hints[] = {
	{ "multicast mcast address", "write 'group ADDR'" },
	{ "broadcast", "write 'group broadcast', or 'as subnet' to change the destination" },
	{ "port ports udp",
	  "ports need a rule of their own, as in 'relay udp PORTS between IFACE,IFACE'" },
	{ "nat snat masq spoof* -s", "write 'masquerade'" },
	{ "id --id instance*", "floodgate needs no id; it finds loops by itself" },
	{ "interface* dev devices via across to",
	  "write 'between IFACE,IFACE' or 'from IFACE to IFACE'" },
	{ "and", "separate the names with commas" },
	{ "both bidirectional* two-way", "'between IFACE,IFACE' works both ways" },
	{ "rate* ratelimit", "write 'limit 100/s'" },
	{ "src allow",
	  "write 'source PREFIX' to choose senders, or a 'share' rule to choose services" },
	{ "deny block* exclude",
	  "write 'except PREFIX' to leave senders out; to leave an interface out, list the others" },
	{},
};

/* Other names of the kinds that `share` takes. */
static const struct hint kind_aliases[] = {
	{ "googlecast cast google* dial nest androidtv", "chromecast" },
	{ "airplay?* raop apple* homepod*", "airplay" },
	{ "spotify?*", "spotify" },
	{ "airprint ipp ipps print printer printing scan* escl cups", "printers" },
	{ "hap", "homekit" },
	{ "timemachine time-machine afp nas", "files" },
	{},
};

static const struct hint kind_hints[] = {
	{ "smb samba cifs", "write 'files'" },
	{ "mdns* ssdp* bonjour avahi zeroconf dns-sd upnp upnp:* any every* \\*",
	  "for every kind of device, write 'all'" },
	{ "*._sub._*", "a type includes its subtypes, so leave out all up to '_sub.'" },
	{ "_* *._tcp* *._udp*", "a DNS-SD type looks like _ipp._tcp" },
	{ "urn:* uuid:*",
	  "an SSDP type looks like urn:schemas-upnp-org:device:MediaServer:1, and 'device' chooses single devices" },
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

/* The word for `share` that this one stands for, or NULL. */
static char *kind_meant(const char *word)
{
	const struct device_kind *kind = device_kind_named(word);

	return kind ? text_copy(kind->name) : type_normalise(word) ?: advice_for(kind_aliases, word);
}

static char *advise_sharing(const char *word)
{
	AUTO_FREE char *kind = kind_meant(word);

	return kind ? text_format(
			      "write 'share %s from IFACE to IFACE', with the devices' interface first",
			      kind)
		    : NULL;
}

char *hint_for_kind(const char *word)
{
	AUTO_FREE char *kind = kind_meant(word);
	char *advice = kind ? text_format("write '%s'", kind) : advice_for(kind_hints, word);

	if (advice || !service_named(word))
		return advice;
	return text_format("it does not use mDNS or SSDP, so write 'relay %s'", word);
}

const struct service *service_with_group_for(uint16_t port)
{
	for (const struct service *service = services; service->name && port; service++)
		for (const struct endpoint *end = service->endpoints; end->ports[0]; end++)
			if (end->group && (end->ports[0] == port || end->ports[1] == port))
				return service;
	return NULL;
}

/* Takes "--port 1900" and "--port=1900". Returns "" for any other word. */
static const char *value_of(const char *option, const char *word, const char *next)
{
	const size_t length = strlen(option);

	if (strncmp(word, option, length) != 0)
		return "";
	if (word[length] == '=')
		return word + length + 1;
	return word[length] ? "" : next;
}

/* The values of all uses of an option, with commas. */
static char *values_of(const char *option, const char *const *words, size_t count)
{
	char *list = text_copy("");

	for (size_t i = 0; i < count; i++) {
		const char *value = value_of(option, words[i], i + 1 < count ? words[i + 1] : "");

		if (*value) {
			AUTO_FREE char *before = list;

			list = text_format("%s%s%s", before, *before ? "," : "", value);
		}
	}
	return list;
}

/* udpbroadcastrelay carries a port's broadcasts as well as its groups. */
static char *relayed_traffic(const char *ports, const char *groups)
{
	unsigned int port = 0;
	struct fg_addr group;

	number_parse(ports, 1, UINT16_MAX, &port);

	const struct service *service =
		addr_parse(groups, &group) ? service_for(&group, port) : NULL;

	if (service)
		return text_copy(service->name);
	return text_format("udp %s%s%s%s", port ? ports : "PORTS", *groups ? " group " : "", groups,
			   *groups ? ",broadcast" : "");
}

char *hint_for_relay_options(const char *const *words, size_t count)
{
	AUTO_FREE char *ports = values_of("--port", words, count);
	AUTO_FREE char *links = values_of("--dev", words, count);
	AUTO_FREE char *groups = values_of("--multicast", words, count);
	AUTO_FREE char *blocked = values_of("--blockcidr", words, count);
	AUTO_FREE char *allowed = values_of("--allowcidr", words, count);
	AUTO_FREE char *source = values_of("-s", words, count);
	AUTO_FREE char *searches = values_of("--msearch", words, count);
	AUTO_FREE char *traffic = relayed_traffic(ports, groups);

	if (!*ports && !*links)
		return NULL;
	return text_format(
		"the rule for these options of udpbroadcastrelay is 'relay %s between %s%s%s%s%s%s%s'%s",
		traffic, *links ? links : "IFACE", strchr(links, ',') ? "" : ",IFACE",
		*allowed ? " source " : "", allowed, *blocked ? " except " : "", blocked,
		*source ? " masquerade" : "",
		*searches ? "; in place of --msearch, see 'share'" : "");
}

char *hint_for_statement(const char *const *words, size_t count)
{
	AUTO_FREE char *first = text_format("%.*s", (int)strcspn(words[0], ","), words[0]);
	/* Cisco's commands start with "ip". */
	const char *keyword = words[count > 1 && !strcasecmp(words[0], "ip")];
	char *advice = hint_for_relay_options(words, count) ?: advice_for(statement_hints, keyword) ?: advise_sharing(first);
	AUTO_FREE char *as_traffic = advice_for(traffic_hints, first);

	if (advice || (!as_traffic && !service_named(first)))
		return advice;
	return text_copy("put 'relay' in front, as in 'relay mdns between IFACE,IFACE'");
}

static bool is_server(const struct fg_addr *addr)
{
	return addr_is_routable(addr) && !may_be_broadcast(addr);
}

char *hint_for_endpoint(const char *word, bool is_stream)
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
	if (is_server(&addr))
		return text_format("for a server, write 'relay udp %u from IFACE to %s'", port,
				   group);
	if (!fg_addr_is_multicast(&addr))
		return text_format("write 'udp %u', which matches the broadcasts of every subnet",
				   port);

	const struct service *service = service_for(&addr, port);

	if (service)
		return text_format("write 'relay %s'", service->name);
	if (is_stream)
		return text_format("write 'multicast %s udp %u'", group, port);
	return text_format("write 'relay udp %u group %s'", port, group);
}

static char *hint_for_group(const struct fg_addr *group, const char *word)
{
	if (is_server(group))
		return text_format("for a server, write 'relay udp PORTS from IFACE to %s'", word);
	if (!fg_addr_is_multicast(group))
		return text_copy("write 'udp PORTS', which matches the broadcasts of every subnet");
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
	const unsigned long port = strtoul(digits, NULL, 10);

	if (!length || (digits[length] && strcasecmp(digits + length, "/udp") != 0))
		return NULL;
	if (!port || port > UINT16_MAX)
		return text_copy("write ports as 'udp PORTS', with numbers from 1 to 65535");

	const struct service *service = service_with_group_for(port);

	if (service)
		return text_format("write '%s', or for broadcasts 'udp %.*s'", service->name,
				   (int)length, digits);
	return text_format("write ports as 'udp %.*s'", (int)length, digits);
}

char *hint_for_ports(const char *word)
{
	const size_t digits = strspn(word, "0123456789");

	if (service_named(word))
		return text_format("write '%s' without 'udp', in a rule of its own", word);
	if (!strcasecmp(word, "port") || !strcasecmp(word, "ports"))
		return text_copy("the numbers follow 'udp' directly");
	if (!strcasecmp(word, "any") || !strcasecmp(word, "all"))
		return text_copy("write 'udp 1-65535', or 'any' without 'udp'");
	if (digits && word[digits] == ':' &&
	    !word[digits + 1 + strspn(word + digits + 1, "0123456789")])
		return text_format("write a range as %.*s-%s", (int)digits, word,
				   word + digits + 1);
	return hint_for_endpoint(word, false);
}

char *hint_for_traffic(const char *word, bool after_service)
{
	struct fg_addr addr;

	if (after_service && !word[strspn(word, "0123456789-")])
		return text_copy(SEPARATE_RULES);
	if (addr_parse(word, &addr))
		return hint_for_group(&addr, word);
	return hint_for_endpoint(word, false) ?: hint_for_port(word) ?: advise_sharing(word) ?: advice_for(traffic_hints, word);
}

static char *hint_for_stray_address(const char *word)
{
	AUTO_FREE char *first = text_format("%.*s", (int)strcspn(word, ","), word);
	struct fg_addr addr;

	if (!addr_parse(first, &addr))
		return NULL;
	return text_format("write '%s %s'", is_server(&addr) ? "from IFACE to" : "group", word);
}

char *hint_for_path(const char *word, const char *next, bool after_ports)
{
	AUTO_FREE char *first = text_format("%.*s", (int)strcspn(word, ","), word);
	AUTO_FREE char *as_traffic = advice_for(traffic_hints, first);
	AUTO_FREE char *as_kind = kind_meant(first);
	const bool is_port = !first[strspn(first, "0123456789-")];
	char *advice = advice_for(option_hints, word) ?: hint_for_stray_address(word);

	if (advice)
		return advice;
	if (is_port || as_traffic || as_kind || service_named(first))
		return is_port == after_ports
			       ? text_format("put a comma before '%s', to make one list", first)
			       : text_copy(SEPARATE_RULES);
	if (strchr(word, ',') || (next && strcasecmp(next, "to") != 0 && !strchr(next, ',')))
		return text_copy(
			"interfaces follow 'between', with commas, as in 'between IFACE,IFACE'");
	return NULL;
}

char *hint_for_option(const char *word, bool after_interfaces)
{
	char *advice = advice_for(option_hints, word) ?: hint_for_stray_address(word);

	if (advice || !after_interfaces || !isalnum((unsigned char)*word))
		return advice;
	return text_copy(
		"if it is an interface, put a comma before it; floodgate.conf(5) lists the options");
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
	if (!name[strspn(name, "0123456789")] || !fnmatch("OPT[0-9]*", name, 0) ||
	    !strcmp(name, "LAN") || !strcmp(name, "WAN"))
		return text_copy(
			"floodgate needs the name that 'ip -br link' shows, such as eth0.10");
	if (*name == '!')
		return text_copy("a list cannot leave an interface out, so name the others");
	if (*name == '$' || *name == '{')
		return text_copy("there are no variables or sets, so write the names, with commas");
	return NULL;
}
