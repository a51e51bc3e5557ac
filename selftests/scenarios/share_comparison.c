// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * An asker gets what it would on the device's own link. Each real client runs on a, across the
 * router, and on o, beside the devices of b.
 *
 *	a --- A --- [r] --- B --- b, o
 */
#include "harness/programs.h"
#include "harness/sharing.h"

#include <signal.h>

#define RULE "share printers,chromecast,dlna,files from iot to lan"

enum ipv6 {
	NO_IPV6,
	LINK_LOCAL,
	ROUTABLE
};

static const char python_clients[] =
	"import threading, time, zeroconf, pychromecast.discovery as cast\n"
	"z = zeroconf.Zeroconf()\n"
	"info = z.get_service_info('_ipp._tcp.local.', 'Office Laser._ipp._tcp.local.', 10000)\n"
	"print('zeroconf', info.server, info.port, info.parsed_addresses(zeroconf.IPVersion.V4Only), info.properties[b'rp'])\n"
	"found = threading.Event()\n"
	"browser = cast.CastBrowser(cast.SimpleCastListener(lambda *_: found.set()), z)\n"
	"browser.start_discovery()\n"
	"found.wait(10)\n"
	"print('cast', [(d.friendly_name, d.model_name, d.port) for d in browser.devices.values()])\n"
	"import gi, os\ngi.require_version('GSSDP', '1.6')\nfrom gi.repository import GLib, GSSDP\n"
	"client = GSSDP.Client.new_full('eth0', None, 0, GSSDP.UDAVersion.VERSION_1_0)\n"
	"upnp, seen = GSSDP.ResourceBrowser.new(client, 'ssdp:all'), {}\n"
	"upnp.set_mx(1)\n"
	"upnp.connect('resource-available', lambda _, usn, places: seen.update({usn: places}))\n"
	"upnp.set_active(True)\n"
	"GLib.timeout_add(100, lambda: True)\n"
	"for end in [time.time() + 10]:\n"
	"    while len(seen) < 6 and time.time() < end: GLib.MainContext.default().iteration(True)\n"
	"print('upnp', sorted(seen.items()), flush=True)\n"
	"os._exit(0)\n";

/* A lookup that waits for an AAAA record would take longer than its five seconds. */
static const char clients[] =
	"cd /run/lab; n=$1; families=$2\n"
	"/usr/bin/python3 clients.py >$n.python 2>&1 &\n"
	"airscan-discover 2>&1 | sort >$n.airscan &\n"
	"wsdd -D -o -4 -i eth0 -v >$n.wsdd 2>&1 & wsdd=$!\n"
	"timeout 10 avahi-browse -tprk _ipp._tcp 2>&1 | grep \"^[^-+]\" | grep -E \"$families|Fail\" | cut -d';' -f3-7,9,10 | sort -u\n"
	"avahi-resolve -4n b.local; avahi-resolve -a 10.0.2.9\n"
	"ippfind -T 2 _ipp._tcp,_print\n"
	"timeout 5 getent ahosts b.local | grep -c '^10.0.2.9 .*STREAM'\n"
	"ipptool -T 5 -t -f page.txt ipp://b.local:8631/ipp/print print.test | grep -o 'PASS.*'\n"
	"for i in $(seq 100); do grep -q 'discovered NAS' $n.wsdd && break; sleep 0.1; done; kill -9 $wsdd\n"
	"wait; grep -o 'discovered NAS in [^ ]* on [0-9.]*' $n.wsdd | sort -u\n"
	"cat $n.python; grep -v '\\[fe80' $n.airscan\n";

static const char print_test[] =
	"{ OPERATION Print-Job GROUP operation ATTR charset attributes-charset utf-8\n"
	"ATTR language attributes-natural-language en ATTR uri printer-uri $uri\n"
	"ATTR mimeMediaType document-format text/plain FILE $filename STATUS successful-ok }\n";

static void save(const char *name, const char *contents)
{
	write_file(text("/run/lab/%s", name), contents, strlen(contents));
}

static void plug_in(const char *node, const char *link, int network, int host, enum ipv6 ipv6)
{
	const bool is_router = host == 1;

	sh(node, "ip link set lo up; echo %d >/proc/sys/net/ipv6/conf/default/disable_ipv6",
	   ipv6 == NO_IPV6);
	plug(node, link, network == 1 ? "A" : "B", text("10.0.%d.%d/24", network, host));
	if (ipv6 == ROUTABLE)
		sh(node, "ip addr add fd00:%d::%d/64 dev %s nodad", network, host, link);
	if (ipv6 == ROUTABLE && !is_router)
		sh(node, "ip route add default via fd00:%d::1", network);
	sh(node,
	   is_router ? "cd /proc/sys/net; echo 1 | tee ipv4/ip_forward >ipv6/conf/all/forwarding"
		     : "ip route add default via 10.0.%d.1",
	   network);
}

static void start_devices(void)
{
	const char *bus = start_avahi("b", "");

	sh("b", "mkdir /run/lab/spool");
	spawn("b", "printer",
	      "%s ippeveprinter -p 8631 -k -d /run/lab/spool -K /run/lab/spool -c /bin/true -f text/plain 'Office Laser'",
	      bus);
	spawn("b", "scanner",
	      "%s avahi-publish -s Scanner _uscan._tcp 8080 rs=eSCL ty=Scanner uuid=00000000-0000-0000-0000-000000000002",
	      bus);
	spawn("b", "tv",
	      "%s avahi-publish -s Chromecast-1 _googlecast._tcp 8009 id=00000000000000000000000000000001 md=Chromecast 'fn=Living Room'",
	      bus);
	spawn("b", "nas", "wsdd -4 -i eth0 -n nas");
	start_minidlna("b");
	EVENTUALLY(strstr(log_of("scanner"), "Established") && strstr(log_of("tv"), "Established"));
}

static const char *const expected[] = {
	"IPv4;Office\\032Laser;_ipp._tcp;local;b.local;8631;",
	"b.local\t10.0.2.9\n10.0.2.9\tb.local\n",
	"ipp://b.local:8631/ipp/print\n1\nPASS",
	"discovered NAS in Workgroup:WORKGROUP on 10.0.2.9",
	"zeroconf b.local. 8631 ['10.0.2.9'] b'ipp/print'",
	"cast [('Living Room', 'Chromecast', 8009)]",
	"device:MediaServer:1', ['http://10.0.2.9:8200/rootDesc.xml']",
	"Scanner = http://10.0.2.9:8080/eSCL/",
};

/* The printer takes one job at a time, so the hosts take turns. */
static bool run_clients(const char *node, const char *prefix, enum ipv6 ipv6)
{
	try_sh(node, "%s sh /run/lab/clients.sh %s '%s'", prefix, node,
	       ipv6 == ROUTABLE ? "IPv" : "IPv4");
	for (size_t i = 0; i < ARRAY_SIZE(expected); i++)
		if (!strstr(output, expected[i]))
			return false;
	return ipv6 != ROUTABLE ||
	       (strstr(output, "IPv6;Office") && strstr(output, "http://[fd00:2::9]:8080/"));
}

static void compare(enum ipv6 ipv6)
{
	static const char *const programs[] = { "ippeveprinter", "airscan-discover", "wsdd" };
	const char *prefixes[2];

	for (size_t i = 0; i < ARRAY_SIZE(programs); i++)
		need_program(programs[i]);
	make_switch("A");
	make_switch("B");
	plug_in("r", "lan", 1, 1, ipv6);
	plug_in("r", "iot", 2, 1, ipv6);
	plug_in("a", "eth0", 1, 9, ipv6);
	plug_in("b", "eth0", 2, 9, ipv6);
	plug_in("o", "eth0", 2, 8, ipv6);
	save("clients.py", python_clients);
	save("clients.sh", clients);
	save("print.test", print_test);
	save("page.txt", "a page\n");
	start_devices();
	for (int i = 0; i < 2; i++) {
		const char *bus = start_avahi(i ? "o" : "a", "");

		prefixes[i] = text("%s %s", bus, start_resolver(i ? "o" : "a"));
	}
	EVENTUALLY(run_clients("o", prefixes[1], ipv6));

	const char *on_its_link = text("%s", output);

	/* The second daemon has the first's table, and the third has none. */
	for (int start = 0; start < 3; start++) {
		const pid_t daemon = run_daemon("r", RULE);

		CONTEXT("start %d", start);
		EVENTUALLY(run_clients("a", prefixes[0], ipv6));
		CHECK_TEXT(output, on_its_link);
		sh("r", "floodgate status --check");
		stop(daemon, start ? SIGTERM : SIGKILL);
	}
	CHECK_RANGE(strtol(sh("b", "grep -l 'a page' /run/lab/spool/* | wc -l"), NULL, 10), 4, 100);
	CHECK(!strstr(log_of("avahi-a"), "onflict") && !strstr(log_of("avahi-b"), "onflict"));
}

TEST(share_comparison, with_only_link_local_ipv6, SLOW | WAITS)
{
	compare(LINK_LOCAL);
}

TEST(share_comparison, with_routable_ipv6, SLOW | WAITS)
{
	compare(ROUTABLE);
}

TEST(share_comparison, with_no_ipv6, SLOW | WAITS)
{
	compare(NO_IPV6);
}
