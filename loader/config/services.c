// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/services.h"

#include <strings.h>

/* Far above what discovery needs, and far below what a link carries. */
#define DISCOVERY 2000
#define BUSY 20000

#define SSDP_GROUP "239.255.255.250"

const struct service services[] = {
	{ "wol", "Wake-on-LAN", DISCOVERY, { { NULL, { 7, 9 } } } },
	{ "mdns", "Bonjour, AirPlay, Chromecast", DISCOVERY, { { "224.0.0.251", { 5353 } } } },
	{ "mdns6", "mdns over IPv6", DISCOVERY, { { "ff02::fb", { 5353 } } } },
	{ "ssdp", "UPnP, DLNA", DISCOVERY, { { SSDP_GROUP, { 1900 } } } },
	{ "ssdp6",
	  "ssdp over IPv6",
	  DISCOVERY,
	  { { "ff02::c", { 1900 } }, { "ff05::c", { 1900 } } } },
	{ "sonos",
	  "Sonos speakers",
	  DISCOVERY,
	  { { SSDP_GROUP, { 1900, 6969 } }, { NULL, { 1900, 6969 } } } },
	{ "wsd", "ONVIF cameras, printers", DISCOVERY, { { SSDP_GROUP, { 3702 } } } },
	{ "llmnr", "Windows name lookup", DISCOVERY, { { "224.0.0.252", { 5355 } } } },
	{ "roon", "Roon audio", DISCOVERY, { { "239.255.90.90", { 9003 } }, { NULL, { 9003 } } } },
	{ "hdhomerun", "HDHomeRun tuners", DISCOVERY, { { NULL, { 65001 } } } },
	{ "lifx", "LIFX lights", DISCOVERY, { { NULL, { 56700 } } } },
	{ "kasa",
	  "TP-Link Kasa and Tapo",
	  DISCOVERY,
	  { { NULL, { 9999 } }, { NULL, { 20002, 20004 } } } },
	{ "tuya", "Tuya devices", DISCOVERY, { { NULL, { 6666, 6667 } }, { NULL, { 7000 } } } },
	{ "weatherflow", "WeatherFlow stations", DISCOVERY, { { NULL, { 50222 } } } },
	{ "playfi", "DTS Play-Fi", DISCOVERY, { { NULL, { 10102 } } } },
	{ "squeezebox", "Squeezebox players", DISCOVERY, { { NULL, { 3483 } } } },
	{ "syncthing", "Syncthing", DISCOVERY, { { NULL, { 21027 } } } },
	{ "steam", "Steam Remote Play", DISCOVERY, { { NULL, { 27036 } } } },
	{ "plex",
	  "Plex",
	  DISCOVERY,
	  { { NULL, { 32412, 32414 } }, { "239.0.0.250", { 32412, 32414 } } } },
	{ "minecraft",
	  "Minecraft LAN games",
	  DISCOVERY,
	  { { "224.0.2.60", { 4445 } }, { NULL, { 7551, 19132 } } } },
	{ "bambu",
	  "Bambu Lab 3D printers",
	  DISCOVERY,
	  { { SSDP_GROUP, { 1990, 2021 } }, { NULL, { 1990, 2021 } } } },
	{ "kdeconnect", "KDE Connect", DISCOVERY, { { NULL, { 1716 } } } },
	{ "netbios", "NetBIOS names and browsing", DISCOVERY, { { NULL, { 137, 138 } } } },
	{ "bacnet", "BACnet/IP", BUSY, { { NULL, { 47808 } } } },
	{ "artnet", "Art-Net lighting", BUSY, { { NULL, { 6454 } } } },
	{},
};

const struct service *service_named(const char *name)
{
	for (const struct service *service = services; service->name; service++)
		if (!strcasecmp(service->name, name))
			return service;
	return NULL;
}

struct prefix endpoint_group(const struct endpoint *endpoint)
{
	struct prefix group = prefix_v4(FG_ALL_ONES, 32);

	if (endpoint->group)
		addr_parse(endpoint->group, &group.addr);
	return group;
}

const struct service *service_for(const struct fg_addr *group, uint16_t port)
{
	for (const struct service *service = services; service->name && port; service++) {
		for (const struct endpoint *end = service->endpoints; end->ports[0]; end++) {
			if (end->ports[0] != port && end->ports[1] != port)
				continue;

			const struct prefix wanted = endpoint_group(end);

			if (prefix_has(&wanted, group))
				return service;
		}
	}
	return NULL;
}

/* SSDP and WS-Discovery share the first, and the second is LLMNR's (RFC 4795, 2). */
bool group_needs_masquerade(const struct fg_addr *group)
{
	const struct short_text text = addr_text(group);

	return !strcmp(text.s, "ff02::c") || !strcmp(text.s, "ff02::1:3");
}
