// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/programs.h"

/* Each gets a /run of its own, and the user that it expects. */
#define PRIVATE(user, folder)                                                                      \
	"unshare -mu sh -ec '(cat /etc/passwd; echo " user                                         \
	":x:0:0::/:/bin/false) >/run/lab/passwd.$$; mount --bind /run/lab/passwd.$$ /etc/passwd\n" \
	"(cat /etc/group; echo " user                                                              \
	":x:0:) >/run/lab/group.$$; mount --bind /run/lab/group.$$ /etc/group\n"                   \
	"mkdir -p " folder "; mount -t tmpfs private " folder "; exec \"$@\"' sh "

static const char bus_config[] =
	"<busconfig><listen>unix:path=/run/lab/bus-%s</listen><policy context='default'>"
	"<allow own='*'/><allow send_destination='*'/><allow receive_sender='*'/></policy></busconfig>";

static const char *write_text(const char *name, const char *contents)
{
	const char *path = text("/run/lab/%s", name);

	write_file(path, contents, strlen(contents));
	return path;
}

static const char *start_bus(const char *node)
{
	const char *name = text("bus-%s", node);

	spawn(node, name, "dbus-daemon --nofork --print-address --config-file=%s",
	      write_text(text("%s.conf", name), text(bus_config, node)));
	EVENTUALLY(strstr(log_of(name), "unix:"));
	return text("env DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/lab/%s", name);
}

static pid_t spawn_avahi(const char *node, const char *bus, const char *settings)
{
	const char *name = text("avahi-%s", node);
	const pid_t avahi = spawn(
		node, name,
		"%s " PRIVATE(
			"avahi",
			"/run/avahi-daemon") "avahi-daemon --no-drop-root --no-chroot --no-rlimits -f %s",
		bus,
		write_text(text("%s.conf", name),
			   text("[server]\n%s\n%s\n",
				strstr(settings, "host-name") ? "" : text("host-name=%s", node),
				settings)));

	EVENTUALLY(strstr(log_of(name), "startup complete"));
	return avahi;
}

const char *start_avahi(const char *node, const char *settings)
{
	need_program("avahi-daemon");

	const char *bus = start_bus(node);

	spawn_avahi(node, bus, settings);
	return bus;
}

pid_t start_avahi_alone(const char *node, const char *settings)
{
	need_program("avahi-daemon");
	return spawn_avahi(node, "", text("enable-dbus=no\n%s", settings));
}

/* It takes each link's settings from the files that networkd would write. */
void start_resolved(const char *node, const char *links)
{
	static const char script[] =
		"hostname %s; cd /run/systemd; mkdir -p netif/links dnssd resolved.conf.d\n"
		"for l in %s; do printf 'ADMIN_STATE=configured\\nOPER_STATE=routable\\nMDNS=yes\\n' >netif/links/$(ip -o link show $l | cut -d: -f1); done\n"
		"printf '[Resolve]\\nMulticastDNS=yes\\nLLMNR=no\\nDNSStubListener=no\\nFallbackDNS=\\n' >resolved.conf.d/lab.conf\n"
		"printf '[Service]\\nName=%%%%H\\nType=_ipp._tcp\\nPort=631\\n' >dnssd/printer.dnssd\n"
		"export LD_LIBRARY_PATH=$(echo $FLOODGATE_TOOLS/usr/lib/*/systemd) SYSTEMD_LOG_TARGET=console SYSTEMD_LOG_LEVEL=debug\n"
		"exec $FLOODGATE_TOOLS/lib/systemd/systemd-resolved\n";
	const char *name = text("resolved-%s", node);

	need_program("$FLOODGATE_TOOLS/lib/systemd/systemd-resolved");
	spawn(node, name, "%s " PRIVATE("systemd-resolve", "/run/systemd") "sh -e %s",
	      start_bus(node), write_text(text("%s.sh", name), text(script, node, links)));
	EVENTUALLY(strstr(log_of(name), "successfully probed"));
}

/* Its stub is how the C library gets to mDNS here. */
const char *start_resolver(const char *node)
{
	static const char script[] =
		"cd /run/systemd; mkdir -p netif/links resolved.conf.d\n"
		"printf 'ADMIN_STATE=configured\\nOPER_STATE=routable\\nMDNS=resolve\\n' >netif/links/$(ip -o link show eth0 | cut -d: -f1)\n"
		"printf '[Resolve]\\nMulticastDNS=resolve\\nLLMNR=no\\nFallbackDNS=\\n' >resolved.conf.d/lab.conf\n"
		"export LD_LIBRARY_PATH=$(echo $FLOODGATE_TOOLS/usr/lib/*/systemd) SYSTEMD_LOG_TARGET=console\n"
		"exec $FLOODGATE_TOOLS/lib/systemd/systemd-resolved\n";
	const char *name = text("resolver-%s", node);

	need_program("$FLOODGATE_TOOLS/lib/systemd/systemd-resolved");
	spawn(node, name,
	      "env DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/lab/bus-%s " PRIVATE(
		      "systemd-resolve", "/run/systemd") "sh -e %s",
	      node, write_text(text("%s.sh", name), script));
	EVENTUALLY(says(node, "ss -Huln", "127.0.0.53"));
	return text("unshare -m sh -ec 'mount --bind %s /etc/resolv.conf; exec \"$@\"' sh",
		    write_text("resolv.conf", "nameserver 127.0.0.53\n"));
}

void start_minidlna(const char *node)
{
	need_program("minidlnad");
	sh(node, "mkdir -p /run/lab/media /run/lab/db");
	spawn(node, "minidlna", "minidlnad -S -P /run/lab/minidlna.pid -f %s",
	      write_text(
		      "minidlna.conf",
		      "media_dir=/run/lab/media\ndb_dir=/run/lab/db\nlog_dir=/run/lab/db\nnetwork_interface=eth0\nport=8200\n"));
	EVENTUALLY(says(node, "ss -Htln", ":8200"));
}

pid_t start_python(const char *node, const char *name, const char *script)
{
	need_program("/usr/bin/python3");
	return spawn(node, name, "/usr/bin/python3 -u %s",
		     write_text(text("%s-script.py", name), script));
}
