// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "config/kind_ports.h"

#include "config/device_kinds.h"

#define TCP FG_PORT_TCP
#define UDP FG_PORT_UDP
#define BACK FG_PORT_OF_ASKER
/* What a system picks for a program: Linux from 32768, and Apple's and Windows from 49152. */
#define EPHEMERAL 32768, 65535

/* Above each group is where its ports come from. */
const struct kind_port kind_ports[] = {
	/* pychromecast: dial.py and socket_client.py */
	{ "chromecast", { 8008, 8009, TCP } },
	{ "chromecast", { 8443, 8443, TCP } },
	/* androidtvremote2: the remote control, and its pairing */
	{ "chromecast", { 6466, 6467, TCP } },
	/* Open Screen's streaming session protocol: for mirroring, the receiver picks a port */
	{ "chromecast", { EPHEMERAL, UDP } },
	/* VLC and catt serve the file that they cast */
	{ "chromecast", { 8010, 8010, TCP | BACK } },
	{ "chromecast", { 45000, 46999, TCP | BACK } },
	/* shairport-sync: the first AirPlay, and then the channels that AirPlay 2 negotiates */
	{ "airplay", { 6000, 6010, UDP } },
	{ "airplay", { EPHEMERAL, TCP } },
	{ "airplay", { EPHEMERAL, UDP } },
	/* UxPlay: mirroring on fixed ports */
	{ "airplay", { 7000, 7001, TCP } },
	{ "airplay", { 7100, 7100, TCP } },
	{ "airplay", { 7011, 7011, UDP } },
	/* NQPTP: the clock of AirPlay 2 */
	{ "airplay", { 319, 320, UDP } },
	{ "airplay", { 319, 320, UDP | BACK } },
	/* shairport-sync and pyatv: timing and requests to resend, at ports that the sender picks
	 */
	{ "airplay", { EPHEMERAL, UDP | BACK } },
	/* SoCo and Home Assistant, with their listener for events */
	{ "sonos", { 1400, 1400, TCP } },
	{ "sonos", { 1443, 1443, TCP } },
	{ "sonos", { 1400, 1499, TCP | BACK } },
	/* Users' firewall rules for the events of Sonos's own apps */
	{ "sonos", { 3400, 3401, TCP | BACK } },
	{ "sonos", { 3500, 3500, TCP | BACK } },
	/* CUPS, "Firewalls": SNMP, for supplies and status */
	{ "printers", { 161, 161, UDP } },
	/* The rule NETDIS-WSDEVNT-In-TCP of Windows' firewall */
	{ "wsd:PrintDeviceType", { 5357, 5357, TCP | BACK } },
	{ "wsd:ScanDeviceType", { 5357, 5357, TCP | BACK } },
	/* connectedhomeip and matter.js: a device resumes a subscription, at the controller's port
	 */
	{ "matter", { 5540, 5540, UDP | BACK } },
	{ "matter", { EPHEMERAL, UDP | BACK } },
	/* aiohue, and Hyperion for Entertainment */
	{ "hue", { 80, 80, TCP } },
	{ "hue", { 443, 443, TCP } },
	{ "hue", { 2100, 2100, UDP } },
	/* Events: Windows has a fixed port, and libupnp, GUPnP and async_upnp_client have not */
	{ "dlna", { 2869, 2869, TCP | BACK } },
	{ "dlna", { EPHEMERAL, TCP | BACK } },
	/* RPListening: private listening */
	{ "roku", { 5150, 5150, UDP } },
	{ "roku", { 6970, 6970, UDP | BACK } },
	/* wsdd announces only its host, which Windows then asks by SMB */
	{ "wsd:Computer", { 445, 445, TCP } },
	{},
};

_Static_assert(ARRAY_SIZE(kind_ports) <= 64, "a bit for each");

uint64_t kind_ports_of(const char *type)
{
	const struct device_kind *kind = device_kind_of(type);
	uint64_t ports = 0;

	for (size_t i = 0; kind && kind_ports[i].of; i++)
		if (!strcmp(kind_ports[i].of, kind->name) || !strcmp(kind_ports[i].of, type))
			ports |= 1ULL << i;
	return ports;
}

/* Matter is spoken over UDP, and by some devices over TCP too. */
unsigned int type_protocols(const char *type)
{
	if (!strcmp(type, "_matter._tcp"))
		return TCP | UDP;
	return strstr(type, "._udp") ? UDP : TCP;
}

char *port_ranges_text(const struct fg_port_range *ranges, size_t count, bool of_asker)
{
	size_t length;
	char *text;
	FILE *out = text_stream(&text, &length);

	for (unsigned int protocol = TCP; protocol <= UDP; protocol++) {
		const char *before = protocol == TCP ? "tcp " : ftell(out) ? "; udp " : "udp ";

		for (const struct fg_port_range *range = ranges; range < ranges + count; range++) {
			if (range->flags != (protocol | (of_asker ? BACK : 0)))
				continue;
			fprintf(out, "%s%u", before, range->first);
			if (range->last != range->first)
				fprintf(out, "-%u", range->last);
			before = ",";
		}
	}
	fclose(out);
	return text;
}
