// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Real programs, unmodified, on both sides of `share`. */
#include "harness/programs.h"
#include "harness/sharing.h"

#include <signal.h>

#define DROP_FORWARDED \
	"nft 'add table inet t; add chain inet t f { type filter hook forward priority 0; policy drop; }'"

/* Returns how many frames came. */
static int check_wire(int tap, const char *const *secrets)
{
	static struct wire_frame frame;
	int count = 0;

	for (; take_frame(tap, &frame); count++)
		for (const char *const *secret = secrets; *secret; secret++)
			check_that(!memmem(frame.bytes, frame.length, *secret, strlen(*secret)),
				   __FILE__, __LINE__, "'%s' has crossed", *secret);
	return count;
}

#define CHECK_WIRE(tap, ...) CHECK(check_wire(tap, (const char *const[]){ __VA_ARGS__, NULL }) > 0)

static void publish(const char *node, const char *bus, const char *name, const char *type)
{
	spawn(node, name, "%s avahi-publish -s '%s' %s 631", bus, name, type);
}

TEST(share_programs, avahi_finds_the_printer_and_nothing_else, WAITS)
{
	three_lans();
	sh("r", DROP_FORWARDED);
	run_daemon("r", "share printers from iot to lan");

	const int on_lan = tap("a", "eth0"), on_iot = tap("b", "eth0");
	const char *a = start_avahi("a", ""), *b = start_avahi("b", ""), *r = start_avahi("r", "");

	publish("b", b, "B\xc3\xbcro 2.OG", "_ipp._tcp");
	publish("b", b, "Camera", "_rtsp._tcp");
	publish("a", a, "Private", "_ipp._tcp");
	EVENTUALLY(strstr(log_of("Camera"), "Established") &&
		   strstr(log_of("Private"), "Established"));
	EVENTUALLY(
		says("a", text("%s avahi-browse -atprk", a),
		     "=;eth0;IPv4;B\\195\\188ro\\0322\\.OG;_ipp._tcp;local;b.local;10.0.2.2;631"));
	EVENTUALLY(
		says("a", text("%s avahi-browse -atprk", a),
		     "=;eth0;IPv6;B\\195\\188ro\\0322\\.OG;_ipp._tcp;local;b.local;fd00:2::2;631"));
	CHECK(strstr(output, "Private") && !strstr(output, "Camera"));
	EVENTUALLY(says("b", text("%s avahi-browse -atpk", b), "Camera"));
	CHECK(!strstr(output, "Private"));
	/* The router's own responder still hears both links. */
	EVENTUALLY(says("r", text("%s avahi-browse -atpk", r), "Camera") &&
		   strstr(output, "Private"));
	CHECK_WIRE(on_lan, "Camera");
	CHECK_WIRE(on_iot, "Private");
	for (int i = 0; i < 3; i++)
		CHECK(!strstr(log_of(text("avahi-%c", "abr"[i])), "onflict"));
}

TEST(share_programs, python_zeroconf_finds_a_device_that_was_there_first, WAITS)
{
	static const char device[] =
		"import socket, time, zeroconf\n"
		"z = zeroconf.Zeroconf()\n"
		"for name, kind in ('Living Room', '_googlecast'), ('Camera', '_rtsp'):\n"
		"    z.register_service(zeroconf.ServiceInfo(kind + '._tcp.local.', name + '.' + kind + '._tcp.local.', 8009,\n"
		"        properties={'fn': name}, server=name[0] + '.local.', addresses=[socket.inet_aton('10.0.2.2')]))\n"
		"print('ready')\n"
		"time.sleep(600)\n";
	static const char phone[] =
		"import time, zeroconf\n"
		"def found(zeroconf, service_type, name, state_change):\n"
		"    info = zeroconf.get_service_info(service_type, name, 30000)\n"
		"    print(name, info.parsed_addresses(), info.port, info.properties)\n"
		"zeroconf.ServiceBrowser(zeroconf.Zeroconf(), ['_rtsp._tcp.local.', '_googlecast._tcp.local.'], handlers=[found])\n"
		"time.sleep(600)\n";

	three_lans();
	start_python("b", "device", device);
	EVENTUALLY(strstr(log_of("device"), "ready"));
	run_daemon("r", "share chromecast from iot to lan");

	const int on_lan = tap("a", "eth0"), on_iot = tap("b", "eth0");

	start_python("a", "phone", phone);
	EVENTUALLY(strstr(
		log_of("phone"),
		"Living Room._googlecast._tcp.local. ['10.0.2.2'] 8009 {b'fn': b'Living Room'}"));
	CHECK_WIRE(on_lan, "Camera", "_rtsp");
	CHECK_WIRE(on_iot, "_rtsp");
}

static pid_t browse_with_gssdp(const char *target)
{
	return start_python(
		"a", "browser",
		text("import gi\ngi.require_version('GSSDP', '1.6')\nfrom gi.repository import GLib, GSSDP\n"
		     "client = GSSDP.Client.new_full('eth0', None, 0, GSSDP.UDAVersion.VERSION_1_0)\n"
		     "browser = GSSDP.ResourceBrowser.new(client, '%s')\nbrowser.set_mx(1)\n"
		     "browser.connect('resource-available', lambda _, usn, places: print(usn, places))\n"
		     "browser.connect('resource-unavailable', lambda _, usn: print('gone', usn))\n"
		     "browser.set_active(True)\nGLib.MainLoop().run()\n",
		     target));
}

TEST(share_programs, gssdp_finds_minidlna_and_not_a_gateway)
{
	static const char gateway[] =
		"import gi\ngi.require_version('GSSDP', '1.6')\nfrom gi.repository import GLib, GSSDP\n"
		"group = GSSDP.ResourceGroup.new(GSSDP.Client.new_full('eth0', None, 0, GSSDP.UDAVersion.VERSION_1_0))\n"
		"for kind in 'upnp:rootdevice', '" UPNP "device:InternetGatewayDevice:1':\n"
		"    group.add_resource_simple(kind, 'uuid:secret::' + kind, 'http://10.0.3.2/')\n"
		"group.set_available(True)\nprint('ready')\nGLib.MainLoop().run()\n";

	three_lans();
	sh("r", DROP_FORWARDED);
	start_minidlna("b");
	start_python("c", "gateway", gateway);
	EVENTUALLY(strstr(log_of("gateway"), "ready"));
	run_daemon("r", "share dlna from iot,guest to lan");

	const int on_lan = tap("a", "eth0");
	const pid_t first = browse_with_gssdp("upnp:rootdevice");

	EVENTUALLY(strstr(log_of("browser"), "::upnp:rootdevice ['http://10.0.2.2:8200/"));
	stop(first, SIGTERM);
	browse_with_gssdp("ssdp:all");
	EVENTUALLY(strstr(log_of("browser"), "device:MediaServer:1 ['http://10.0.2.2:8200/"));
	EVENTUALLY(says("r", "floodgate stats | grep ^guest", "other_kind"));
	sh("b", "kill $(cat /run/lab/minidlna.pid)");
	EVENTUALLY(strstr(log_of("browser"), "gone uuid:"));
	CHECK_WIRE(on_lan, "secret");
}

/* Under `relay mdns ... masquerade`, such a host renames itself many times a second. */
TEST(share_programs, resolved_on_both_links_and_on_a_router_keeps_its_name, WAITS)
{
	two_routers();
	plug("h", "one", "A", "10.0.1.7/24");
	plug("h", "two", "B", "10.0.2.7/24");
	sh("h", "ip addr add fd00:1::7/64 dev one; ip addr add fd00:2::7/64 dev two");
	run_daemon("r1", "share all between lan,iot");
	run_daemon("r2", "share all between lan,iot");
	start_resolved("h", "one two");
	start_resolved("r1", "lan iot");

	const char *a = start_avahi("a", "");

	publish("b", start_avahi("b", ""), "Printer", "_ipp._tcp");
	EVENTUALLY(says("a", text("%s avahi-browse -tpr _ipp._tcp", a), "b.local;10.0.2.9;631") &&
		   strstr(output, "h.local;10.0.1.7;631") &&
		   strstr(output, "r1.local;10.0.1.1;631"));

	/* Its address is the one record that differs between the links. */
	const int asker = udp_socket("b", "0.0.0.0", 5353);

	EVENTUALLY((mdns_send(asker, MDNS, "query; ?A h.local"),
		    total("r1", "name_in_use") + total("r2", "name_in_use") > 0));
	CHECK(!strstr(log_of("resolved-h"), "Hostname conflict") &&
	      !strstr(log_of("resolved-r1"), "Hostname conflict"));
	CHECK(!strstr(log_of("avahi-a"), "onflict") && !strstr(log_of("avahi-b"), "onflict"));
}
