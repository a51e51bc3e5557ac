// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/device_kinds.h"

#include <ctype.h>
#include <strings.h>

#include "share.h"

#define TYPES(...) .types = ((const char *const[]){ __VA_ARGS__, NULL })
#define UPNP "urn:schemas-upnp-org:"
#define LETTERS_AND_DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
#define SSDP_CHARACTERS LETTERS_AND_DIGITS "_-.:"

/* Above each kind are the programs whose source names its types. */
const struct device_kind device_kinds[] = {
	/* pychromecast, androidtvremote2, and Netflix's DIAL reference server */
	{ "chromecast", "Chromecast, Google TV, Nest speakers, DIAL",
	  TYPES("_googlecast._tcp", "_androidtvremote2._tcp",
		"urn:dial-multiscreen-org:service:dial", "urn:dial-multiscreen-org:device:dial"),
	  true },
	/* pyatv and shairport-sync */
	{ "airplay", "Apple TV, HomePod, AirPlay speakers",
	  TYPES("_airplay._tcp", "_raop._tcp", "_companion-link._tcp", "_mediaremotetv._tcp"),
	  true },
	/* librespot */
	{ "spotify", "Spotify Connect", TYPES("_spotify-connect._tcp") },
	/* SoCo and Home Assistant */
	{ "sonos", "Sonos speakers", TYPES("_sonos._tcp", UPNP "device:ZonePlayer"), true },
	/* CUPS and sane-airscan */
	{ "printers", "printers, AirPrint, scanners",
	  TYPES("_ipp._tcp", "_ipps._tcp", "_ipp-tls._tcp", "_fax-ipp._tcp", "_printer._tcp",
		"_pdl-datastream._tcp", "_riousbprint._tcp", "_uscan._tcp", "_uscans._tcp",
		"_scanner._tcp", "wsd:PrintDeviceType", "wsd:ScanDeviceType") },
	/* aiohomekit */
	{ "homekit", "HomeKit accessories", TYPES("_hap._tcp", "_hap._udp") },
	/* connectedhomeip, the Matter SDK, and Home Assistant's Thread integration */
	{ "matter", "Matter devices, Thread border routers",
	  TYPES("_matter._tcp", "_matterc._udp", "_matterd._udp", "_meshcop._udp") },
	/* Home Assistant */
	{ "esphome", "ESPHome devices", TYPES("_esphomelib._tcp") },
	/* Home Assistant */
	{ "hue", "Philips Hue bridges", TYPES("_hue._tcp") },
	/* Home Assistant */
	{ "shelly", "Shelly devices, from their second generation", TYPES("_shelly._tcp") },
	/* async_upnp_client and Home Assistant */
	{ "dlna", "DLNA media servers and players",
	  TYPES(UPNP "device:MediaServer", UPNP "device:MediaRenderer",
		UPNP "service:ContentDirectory", UPNP "service:AVTransport",
		UPNP "service:RenderingControl", UPNP "service:ConnectionManager") },
	/* Home Assistant */
	{ "roku", "Roku players", TYPES("roku:ecp", "urn:roku-com:device:player") },
	/* Samba, Netatalk and wsdd */
	{ "files", "SMB, AFP, Time Machine",
	  TYPES("_smb._tcp", "_afpovertcp._tcp", "_adisk._tcp", "wsd:Computer") },
	{},
};

const struct device_kind *device_kind_named(const char *name)
{
	for (const struct device_kind *kind = device_kinds; kind->name; kind++)
		if (!strcasecmp(kind->name, name))
			return kind;
	return NULL;
}

const struct device_kind *device_kind_of(const char *type)
{
	for (const struct device_kind *kind = device_kinds; kind->name; kind++)
		for (const char *const *listed = kind->types; *listed; listed++)
			if (type_equal(*listed, type))
				return kind;
	return NULL;
}

bool type_is_dns_sd(const char *type)
{
	return *type == '_';
}

uint16_t type_port(const char *type)
{
	if (type_is_dns_sd(type))
		return FG_MDNS_PORT;
	return strncasecmp(type, WSD_PREFIX, strlen(WSD_PREFIX)) ? FG_SSDP_PORT : FG_WSD_PORT;
}

/* A URN ends in its version, which is a number, or like Roku's "1-0". */
size_t type_length_without_version(const char *type)
{
	const char *colon = strrchr(type, ':');

	if (colon && !strncasecmp(type, "urn:", 4) && colon > type + 4 &&
	    !colon[1 + strspn(colon + 1, "0123456789.-*")])
		return colon - type;
	return strlen(type);
}

bool type_equal(const char *a, const char *b)
{
	const size_t length = type_length_without_version(a);

	return !strncasecmp(a, b, length) && length == type_length_without_version(b);
}

bool type_has_label(const char *type)
{
	return !strcmp(type, "_googlecast._tcp");
}

/* AirPlay's audio service has a MAC address and an "@" before its name. */
const char *instance_label(const char *instance, const char *type)
{
	const char *at = strcmp(type, "_raop._tcp") ? NULL : strchr(instance, '@');

	return at && at[1] ? at + 1 : instance;
}

/* RFC 6763, 7. Names in use are longer than its 15 characters, and have underscores. */
static char *normalise_dns_sd(const char *text)
{
	static const char *const endings[] = { "", ".", ".local", ".local." };
	const size_t name = strspn(text, LETTERS_AND_DIGITS "_-"), length = name + strlen("._tcp");

	if (name < 2 || name > 63 ||
	    (strncasecmp(text + name, "._tcp", 5) != 0 &&
	     strncasecmp(text + name, "._udp", 5) != 0))
		return NULL;
	for (size_t i = 0; i < ARRAY_SIZE(endings); i++) {
		if (strcasecmp(text + length, endings[i]) != 0)
			continue;

		char *type = text_format("%.*s", (int)length, text);

		for (char *at = type; *at; at++)
			*at = (char)tolower((unsigned char)*at);
		return type;
	}
	return NULL;
}

static char *copy_of_listed(const char *text)
{
	const struct device_kind *kind = device_kind_of(text);

	for (size_t i = 0; kind && kind->types[i]; i++)
		if (type_equal(kind->types[i], text))
			return text_copy(kind->types[i]);
	return NULL;
}

/* Makers use words of their own, as in "roku:ecp". These others stand for no type. */
static bool is_makers_type(const char *text)
{
	static const char *const others[] = {
		"ssdp:", "uuid:", "tcp:", "udp:", "http:", WSD_PREFIX
	};
	const char *colon = strchr(text, ':');
	struct fg_addr addr;
	struct fg_mac mac;

	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		if (!strncasecmp(text, others[i], strlen(others[i])))
			return false;
	return colon && colon > text && colon[1] && !mac_parse(text, &mac) &&
	       !addr_parse(text, &addr);
}

static char *normalise_urn(const char *name)
{
	char *type = text_format("urn:%s", name);
	const size_t length = type_length_without_version(type);

	type[length] = '\0';
	if (length > strlen("urn:") && length <= MAX_TYPE_BYTES &&
	    !type[strspn(type, SSDP_CHARACTERS)] && type_length_without_version(type) == length)
		return type;
	free(type);
	return NULL;
}

char *type_normalise(const char *text)
{
	if (type_is_dns_sd(text))
		return normalise_dns_sd(text);
	if (!strncasecmp(text, "urn:", 4))
		return normalise_urn(text + 4);
	if (!is_makers_type(text) || device_kind_of(text))
		return copy_of_listed(text);
	if (strstr(text, ":device:") || strstr(text, ":service:"))
		return normalise_urn(text);
	return strlen(text) <= MAX_TYPE_BYTES && !text[strspn(text, SSDP_CHARACTERS)]
		       ? text_copy(text)
		       : NULL;
}

char *type_kind_name(const char *type)
{
	const struct device_kind *kind = device_kind_of(type);

	return kind ? text_copy(kind->name) : type_normalise(type);
}
