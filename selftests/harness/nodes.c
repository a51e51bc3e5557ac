// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Builds the usual networks, and runs and queries floodgate in their nodes. */
#include "harness/lab.h"

#include <bpf/bpf.h>
#include <net/if.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/utsname.h>

#include "plan/tables.h"
#include "util/net.h"

static const char *set_up(const char *link, const char *address)
{
	return text("%slink set %s up\n",
		    address ? text("addr add %s dev %s\n", address, link) : "", link);
}

static void ip_batch(const char *node, const char *commands)
{
	sh(node, "ip -batch - <<END\n%sEND", commands);
}

static struct ifreq ask_link(const char *node, const char *link, unsigned long question)
{
	struct ifreq request = {};

	enter(node);

	AUTO_CLOSE int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", link);
	REQUIRE(!ioctl(fd, question, &request));
	return request;
}

/* The kernel reports a carrier late, unless it is asked about that one link. */
static bool is_running(const char *node, const char *link)
{
	if (ask_link(node, link, SIOCGIFFLAGS).ifr_flags & IFF_RUNNING)
		return true;
	sh(node, "ip link show %s", link);
	return ask_link(node, link, SIOCGIFFLAGS).ifr_flags & IFF_RUNNING;
}

static const char *add_veth(const char *link, const char *host)
{
	enter(host);
	return text("link add %s type veth peer name eth0 netns %s\n", link, host);
}

void wait_for_carrier(const char *node, const char *link)
{
	EVENTUALLY(is_running(node, link));
}

void wire(const char *router, const char *link, const char *address, const char *host,
	  const char *host_address)
{
	ip_batch(router, text("%s%s", add_veth(link, host), set_up(link, address)));
	ip_batch(host, text("link set lo up\n%s%s", set_up("eth0", host_address),
			    address && host_address ? text("route add default via %.*s\n",
							   (int)strcspn(address, "/"), address)
						    : ""));
	wait_for_carrier(router, link);
	wait_for_carrier(host, "eth0");
}

/*
 * A NIC comes back from the last test's namespace in its own time, as that test left it. A host's
 * takes all groups, since virtio opens its filter only some time after a socket has joined one.
 */
static void take_nic(int hub, int end, const char *node, const char *link)
{
	enter(node);
	EVENTUALLY(says(NULL, "nsenter --net=$FLOODGATE_DEVICES ip -br link",
			text("52:54:00:00:0%d:0%d", hub, end)));

	const char *line = strstr(output, text("52:54:00:00:0%d:0%d", hub, end));

	while (line > output && line[-1] != '\n')
		line--;
	sh(NULL,
	   "nsenter --net=$FLOODGATE_DEVICES ip link set dev %.*s netns %s name %s mtu 1500 promisc off allmulticast %s",
	   (int)strcspn(line, " "), line, node, link, end == 1 ? "off" : "on");
}

const char *const lan_links[LANS] = { "lan", "iot", "guest" };
const char *const lan_hosts[LANS] = { "a", "b", "c" };

void three_lans_over(enum driver driver)
{
	const char *router = "link set lo up\n";

	for (int i = 0; i < LANS; i++) {
		if (driver == VETH) {
			router = text("%s%s", router, add_veth(lan_links[i], lan_hosts[i]));
		} else {
			take_nic((driver == E1000E) * LANS + i, 1, "r", lan_links[i]);
			take_nic((driver == E1000E) * LANS + i, 2, lan_hosts[i], "eth0");
		}
		router = text("%s%saddr add fd00:%d::1/64 dev %s\n", router,
			      set_up(lan_links[i], text("10.0.%d.1/24", i + 1)), i + 1,
			      lan_links[i]);
	}
	ip_batch("r", router);
	for (int i = 0; i < LANS; i++)
		ip_batch(lan_hosts[i],
			 text("link set lo up\n%sroute add default via 10.0.%d.1\n"
			      "addr add fd00:%d::2/64 dev eth0\nroute add default via fd00:%d::1\n",
			      set_up("eth0", text("10.0.%d.2/24", i + 1)), i + 1, i + 1, i + 1));
	sh("r", "cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding");
	for (int i = 0; i < LANS; i++) {
		wait_for_carrier("r", lan_links[i]);
		wait_for_carrier(lan_hosts[i], "eth0");
	}
}

void three_lans(void)
{
	three_lans_over(VETH);
}

void build_wireguard(void)
{
	need_link_type("wireguard");
	three_lans();
	sh("r",
	   "cd /run/lab; umask 77; for n in r b c; do wg genkey | tee $n.key | wg pubkey >$n.pub; done\n"
	   "ip link add wg0 type wireguard; ip addr add 10.9.0.1/24 dev wg0; ip link set wg0 up\n"
	   "wg set wg0 private-key r.key listen-port 51820 peer $(cat b.pub) allowed-ips 10.9.0.2/32 peer $(cat c.pub) allowed-ips 10.9.0.3/32");
	for (int i = 2; i <= 3; i++)
		sh(lan_hosts[i - 1],
		   "cd /run/lab; ip link add wg0 type wireguard; ip addr add 10.9.0.%d/24 dev wg0; ip link set wg0 up\n"
		   "wg set wg0 private-key %s.key peer $(cat r.pub) endpoint 10.0.%d.1:51820 allowed-ips 0.0.0.0/0; ping -c1 -W30 10.9.0.1",
		   i, lan_hosts[i - 1], i);
}

bool kernel_is_oldest(void)
{
	struct utsname system;

	return !uname(&system) && !strncmp(system.release, "6.1.", 4);
}

void bridge_lan(const char *options)
{
	ip_batch("r", text("addr flush dev lan\nlink set lan down\nlink set lan name port\n"
			   "link add lan type bridge %s\nlink set port up master lan\n%s"
			   "addr add fd00:1::1/64 dev lan\n",
			   options, set_up("lan", "10.0.1.1/24")));
	EVENTUALLY(!try_sh("a", "ping -c1 -W1 10.0.1.1"));
}

void make_fast(const char *host)
{
	sh(host, "ethtool -K eth0 gro on tx off");
}

void stop_segmenting(const char *host)
{
	sh(host, "ethtool -K eth0 tso off tx-udp-segmentation off");
}

void pass_through_xdp(const char *node, const char *link)
{
	sh(node, "ip link set %s xdpdrv obj %s/selftests/bench/peers.bpf.o program empty_xdp", link,
	   build_directory);
}

void make_switch(const char *bridge)
{
	sh("switch",
	   "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6; ip link add name %s up type bridge mcast_snooping 0\n"
	   "for f in /proc/sys/net/bridge/bridge-nf-call-*; do [ ! -e $f ] || echo 0 >$f; done",
	   bridge);
}

void plug(const char *node, const char *link, const char *bridge, const char *address)
{
	const char *member_name = text("%s-%s", node, bridge);

	enter(node);
	ip_batch("switch", text("link add name %s up master %s type veth peer name %s netns %s\n",
				member_name, bridge, link, node));
	ip_batch(node, text("link set lo up\n%s", set_up(link, address)));
	EVENTUALLY(is_running(node, link) && is_running("switch", member_name));
}

void two_routers(void)
{
	make_switch("A");
	make_switch("B");
	plug("a", "eth0", "A", "10.0.1.9/24");
	plug("b", "eth0", "B", "10.0.2.9/24");
	for (int i = 1; i <= 2; i++) {
		plug(text("r%d", i), "lan", "A", text("10.0.1.%d/24", i));
		plug(text("r%d", i), "iot", "B", text("10.0.2.%d/24", i));
	}
}

void need_link_type(const char *type)
{
	static char reason[64];

	snprintf(reason, sizeof(reason), "this kernel has no %s devices", type);
	if (try_sh("probe", "ip link add probe type %s", type) &&
	    strstr(output, "Unknown device type"))
		skip_test(reason);
	try_sh("probe", "ip link del probe");
}

const char *mac_of(const char *node, const char *link)
{
	const struct ifreq answer = ask_link(node, link, SIOCGIFHWADDR);

	return text("%s", mac_text((const struct fg_mac *)answer.ifr_hwaddr.sa_data).s);
}

const char *config_file(const char *node, const char *config)
{
	const char *path = text("/run/lab/%s.conf", node);
	const char *whole =
		text("%s\n%s", config, strstr(config, "set records") ? "" : "set records 50000\n");

	write_file(path, whole, strlen(whole));
	return path;
}

void attach(const char *node, const char *config)
{
	sh(node, "floodgate attach -c %s", config_file(node, config));
}

pid_t run_daemon(const char *node, const char *config)
{
	const pid_t daemon = spawn(node, node, "floodgate run -c %s", config_file(node, config));

	EVENTUALLY(strstr(log_of(node), "ready\n"));
	return daemon;
}

void reload(const char *node, pid_t daemon, const char *config)
{
	const size_t before = strlen(log_of(node));

	config_file(node, config);
	kill(daemon, SIGHUP);
	EVENTUALLY(strstr(log_of(node) + before, "reloaded"));
}

/* Each object lasts until the next is asked for. */
json_object *json_of(const char *node, const char *command)
{
	static json_object *object;

	json_object_put(object);
	object = NULL;
	object = json_tokener_parse(sh(node, "floodgate %s --json", command));
	REQUIRE(object);
	return object;
}

const char *member(json_object *object, const char *pointer)
{
	json_object *found;

	if (json_pointer_get(object, pointer, &found))
		return "";
	return text("%s", json_object_is_type(found, json_type_string)
				  ? json_object_get_string(found)
				  : json_object_to_json_string_ext(found, JSON_C_TO_STRING_PLAIN));
}

int64_t total(const char *node, const char *outcome)
{
	const char *count = member(json_of(node, "stats"), text("/totals/%s", outcome));

	REQUIRE(*count);
	return strtoll(count, NULL, 10);
}

const char *hook_of(const char *node, const char *link)
{
	json_object *status = json_of(node, "status");
	const char *name;

	for (int i = 0; *(name = member(status, text("/interfaces/%d/name", i))); i++)
		if (!strcmp(name, link))
			return member(status, text("/interfaces/%d/hook", i));
	return "";
}

int map_of(const char *node, enum fg_map id)
{
	const char *name = map_shapes[id].name;

	return keep_fd(bpf_map_get_fd_by_id(
		strtoul(member(json_of(node, "status"), text("/maps/%s", name)), NULL, 10)));
}

bool says(const char *node, const char *command, const char *part)
{
	try_sh(node, "%s", command);
	return strstr(output, part);
}
