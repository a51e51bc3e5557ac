// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Real programs, unmodified, that find each other across the router. */
#include "harness/sockets.h"

/* Each gets a /run of its own, and the user that it expects. */
#define PRIVATE                                                                                                                                   \
	"unshare -m sh -ec '(cat /etc/passwd; echo avahi:x:0:0::/:/bin/false) >/run/lab/passwd.$$; mount --bind /run/lab/passwd.$$ /etc/passwd\n" \
	"(cat /etc/group; echo avahi:x:0:) >/run/lab/group.$$; mount --bind /run/lab/group.$$ /etc/group\n"                                       \
	"mkdir -p /run/avahi-daemon; mount -t tmpfs private /run/avahi-daemon; exec \"$@\"' sh "

static const char bus_config[] =
	"<busconfig><listen>unix:path=/run/lab/bus-%s</listen><policy context='default'>"
	"<allow own='*'/><allow send_destination='*'/><allow receive_sender='*'/></policy></busconfig>";

static const char *start_avahi(const char *node)
{
	const char *bus = text("env DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/lab/bus-%s", node);
	const char *config = text(bus_config, node),
		   *settings = text("[server]\nhost-name=%s\nuse-ipv6=no\n", node);

	write_file(text("/run/lab/bus-%s.conf", node), config, strlen(config));
	write_file(text("/run/lab/avahi-%s.conf", node), settings, strlen(settings));
	spawn(node, text("bus-%s", node),
	      "dbus-daemon --nofork --print-address --config-file=/run/lab/bus-%s.conf", node);
	EVENTUALLY(strstr(log_of(text("bus-%s", node)), "unix:"));
	spawn(node, node,
	      "%s " PRIVATE
	      "avahi-daemon --no-drop-root --no-chroot --no-rlimits -f /run/lab/avahi-%s.conf",
	      bus, node);
	EVENTUALLY(strstr(log_of(node), "startup complete"));
	return bus;
}

TEST(programs, avahi_browses_across)
{
	need_program("avahi-daemon");
	three_lans();
	spawn("b", "publish", "%s avahi-publish -s Printer _ipp._tcp 631", start_avahi("b"));

	const char *browse = text("%s avahi-browse -tpr _ipp._tcp", start_avahi("a"));

	EVENTUALLY(strstr(log_of("publish"), "Established"));
	CHECK(!says("a", browse, "Printer"));
	run_daemon("r", "relay mdns between lan,iot");
	EVENTUALLY(says("a", browse, "b.local;10.0.2.2;631"));
}

TEST(programs, minidlna_answers_a_search)
{
	static const char search[] =
		"M-SEARCH * HTTP/1.1\r\nHOST: 239.255.255.250:1900\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\nST: upnp:rootdevice\r\n\r\n";
	static const char config[] =
		"media_dir=/run/lab/media\ndb_dir=/run/lab/db\nlog_dir=/run/lab/db\nnetwork_interface=eth0\nport=8200\n";

	need_program("minidlnad");
	three_lans();
	write_file("/run/lab/minidlna.conf", config, strlen(config));
	sh("b", "mkdir -p /run/lab/media /run/lab/db");
	spawn("b", "minidlna", "minidlnad -S -f /run/lab/minidlna.conf -P /run/lab/minidlna.pid");
	EVENTUALLY(says("b", "ss -Htln", ":8200"));

	const int a = udp_socket("a", "0.0.0.0", 0);

	send_text(a, "239.255.255.250", 1900, search);
	CHECK_EQUAL(count_arrivals(a), 0);
	attach("r", "relay ssdp from lan to iot masquerade");
	EVENTUALLY((send_text(a, "239.255.255.250", 1900, search), wait_for_silence(),
		    is_readable(a)));
	CHECK_HAS(receive(a)->payload, "LOCATION: http://10.0.2.2:8200/");
}
