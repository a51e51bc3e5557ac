// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The whole job with real programs, under a forward policy of drop and the one line for the mark.
 */
#include "harness/firewall.h"
#include "harness/programs.h"

#include <signal.h>

static const char print_test[] =
	"{ OPERATION Print-Job GROUP operation ATTR charset attributes-charset utf-8\n"
	"ATTR language attributes-natural-language en ATTR uri printer-uri $uri\n"
	"ATTR mimeMediaType document-format text/plain FILE $filename STATUS successful-ok }\n";

/* MiniDLNA 1.3.0 connects for an event and never sends it, even on its own link. */
static const char gerbera_config[] =
	"<config version=\"2\" xmlns=\"http://mediatomb.cc/config/2\"><server><ui enabled=\"no\"/><name>Films</name>"
	"<udn>uuid:00000000-0000-0000-0000-000000000001</udn><home>/run/lab</home><webroot>/run/lab</webroot>"
	"<storage><sqlite3 enabled=\"yes\"><database-file>films.db</database-file></sqlite3></storage></server>"
	"<import><scripting><common-script>/run/lab/none.js</common-script><playlist-script>/run/lab/none.js</playlist-script>"
	"<virtual-layout type=\"disabled\"><import-script>/run/lab/none.js</import-script></virtual-layout></scripting></import></config>";

/* A control point: it searches, fetches the description, subscribes and waits for the event. */
static const char control_point[] =
	"import re, socket, urllib.request as web\n"
	"s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM); s.settimeout(5)\n"
	"s.sendto(b'M-SEARCH * HTTP/1.1\\r\\nHOST: 239.255.255.250:1900\\r\\nMAN: \"ssdp:discover\"\\r\\nMX: 1\\r\\n'\n"
	"         b'ST: urn:schemas-upnp-org:device:MediaServer:1\\r\\n\\r\\n', ('239.255.255.250', 1900))\n"
	"url = re.search(r'LOCATION: (\\S+)', s.recv(2000).decode())[1]\n"
	"xml = web.urlopen(url, timeout=5).read().decode()\n"
	"events = socket.create_server(('', 0)); events.settimeout(5)\n"
	"path = re.search('<eventSubURL>(.*?)<', xml)[1]\n"
	"web.urlopen(web.Request(web.urljoin(url, path), method='SUBSCRIBE', headers={'NT': 'upnp:event',\n"
	"    'CALLBACK': '<http://10.0.1.2:%d/>' % events.getsockname()[1], 'TIMEOUT': 'Second-60'}), timeout=5)\n"
	"event = events.accept()[0]; event.settimeout(5); print(url, event.recv(4000).decode())\n";

/* A sender: it finds the receiver, sets a stream up, and waits for a request for the time. */
static const char airplay_sender[] =
	"import re, socket, time, zeroconf\n"
	"z, names = zeroconf.Zeroconf(), []\n"
	"zeroconf.ServiceBrowser(z, '_raop._tcp.local.', [lambda name, **_: names.append(name)])\n"
	"for _ in range(100): names or time.sleep(0.1)\n"
	"info = z.get_service_info('_raop._tcp.local.', names[0], 5000)\n"
	"host = info.parsed_addresses(zeroconf.IPVersion.V4Only)[0]\n"
	"rtsp = socket.create_connection((host, info.port), 5)\n"
	"def request(method, headers='', body=''):\n"
	"    rtsp.sendall(f'{method} rtsp://{host}/1 RTSP/1.0\\r\\nCSeq: 1\\r\\nUser-Agent: AirPlay/1\\r\\nActive-Remote: 1\\r\\nDACP-ID: 1\\r\\n{headers}Content-Length: {len(body)}\\r\\n\\r\\n{body}'.encode())\n"
	"    return rtsp.recv(4000).decode()\n"
	"timing, control = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in 'tc']\n"
	"for s in timing, control: s.bind(('', 0)); s.settimeout(5)\n"
	"request('ANNOUNCE', 'Content-Type: application/sdp\\r\\n', 'v=0\\r\\no=- 1 0 IN IP4 10.0.1.2\\r\\nm=audio 0 RTP/AVP 96\\r\\na=rtpmap:96 AppleLossless\\r\\na=fmtp:96 352 0 16 40 10 14 2 255 0 0 44100\\r\\n')\n"
	"setup = request('SETUP', f'Transport: RTP/AVP/UDP;unicast;mode=record;control_port={control.getsockname()[1]};timing_port={timing.getsockname()[1]}\\r\\n')\n"
	"request('RECORD')\n"
	"print(names[0].split('@')[1], 'timing %x' % timing.recv(100)[1], 'audio', re.search(r'server_port=(\\d+)', setup)[1])\n";

static void save(const char *name, const char *contents)
{
	write_file(text("/run/lab/%s", name), contents, strlen(contents));
}

static bool runs(const char *script)
{
	return !try_sh("a", "timeout 30 /usr/bin/python3 /run/lab/%s", script);
}

TEST(firewall_programs, one_printer_is_found_and_printed_to, SLOW | WAITS)
{
	need_program("ippeveprinter");
	guarded_lans();
	save("print.test", print_test);
	save("page.txt", "a page\n");
	sh("r", "mkdir /run/lab/spool");

	const char *server = start_avahi("tv", ""), *client = start_avahi("a", "");

	for (int i = 0; i < 2; i++)
		spawn("tv", text("printer%d", i),
		      "%s ippeveprinter -p %d -k -d /run/lab/spool -K /run/lab/spool -c /bin/true -f text/plain '%s'",
		      server, 8631 + i, i ? "Payroll" : "Office Laser");
	EVENTUALLY(
		says("tv", text("%s ippfind _ipp._tcp --literal-name Payroll", server), ":8632"));

	/* The second daemon has the first's table, and the third has none. */
	for (int start = 0; start < 3; start++) {
		const pid_t daemon = run_daemon(
			"r", MARKING "share printers from iot to guest device \"Office Laser\"");

		EVENTUALLY(says("a", text("%s ippfind -T 2 _ipp._tcp", client),
				"ipp://tv.local:8631/ipp/print\n"));
		CHECK(!strstr(output, "8632"));
		for (int v6 = 0; v6 < 2; v6++)
			EVENTUALLY(says(
				"a",
				text("cd /run/lab; ipptool -T 5 -t -f page.txt 'ipp://%s:8631/ipp/print' print.test",
				     v6 ? "[fd00:2::20]" : "10.0.2.20"),
				"PASS"));
		if (!start)
			CHECK_TEXT(scan("a", "tv", "10.0.2.20"), "8631");
		stop(daemon, start ? SIGTERM : SIGKILL);
	}
	CHECK_RANGE(strtol(sh("r", "grep -l 'a page' /run/lab/spool/* | wc -l"), NULL, 10), 6, 100);
}

TEST(firewall_programs, a_upnp_server_is_fetched_from_and_sends_its_event, SLOW | WAITS)
{
	guarded_lans();
	need_program("/usr/bin/python3");
	save("control.py", control_point);
	need_program("gerbera");
	save("gerbera.xml", gerbera_config);
	save("none.js", "\n");
	spawn("tv", "server", "gerbera -c /run/lab/gerbera.xml -e eth0 -p 49200");
	EVENTUALLY(says("tv", "ss -Htln", ":49200"));
	run_daemon("r",
		   text(MARKING "share dlna from iot to guest device %s", mac_of("tv", "eth0")));
	EVENTUALLY(runs("control.py"));
	CHECK_HAS(output, "http://10.0.2.20:49200/description.xml NOTIFY / HTTP/1.1");
	CHECK_TEXT(scan("a", "tv", "10.0.2.20"), "49200");
	CHECK_EQUAL(tcp_reach("tv", "a", "10.0.1.2", 22), BLOCKED);
	CHECK_EQUAL(tcp_reach("tv", "o", "10.0.1.3", 49152), BLOCKED);
}

TEST(firewall_programs, an_airplay_receiver_is_reached_and_asks_for_the_time, SLOW | WAITS)
{
	need_program("shairport-sync");
	need_program("/usr/bin/python3");
	guarded_lans();
	save("sender.py", airplay_sender);
	spawn("tv", "speaker", "%s shairport-sync -u -a Kitchen -o stdout", start_avahi("tv", ""));
	spawn("tv2", "speaker2", "%s shairport-sync -u -a Bedroom -o stdout",
	      start_avahi("tv2", ""));
	run_daemon("r", MARKING "share airplay from iot to guest except \"Bed*\"");
	EVENTUALLY(says("r", "floodgate devices", "Bedroom"));
	EVENTUALLY(runs("sender.py"));
	CHECK_HAS(output, "Kitchen._raop._tcp.local. timing d2 audio 600");
	EVENTUALLY(udp_reach("a", "tv", "10.0.2.20", 6010) == BOTH_WAYS);
	CHECK_TEXT(scan("a", "tv2", "10.0.2.21"), "");
	CHECK_TEXT(scan("tv", "a", "10.0.1.2"), "");
}
