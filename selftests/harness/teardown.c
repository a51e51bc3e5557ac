// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * On some kernels, a packet that a veth queues while its namespace ends can outlive the device
 * (CVE-2026-72493). So the senders stop, floodgate detaches and the links go down, each in every
 * node, before any namespace is let go.
 */
#include "harness/lab.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/ethtool.h>
#include <linux/if_link.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

/* A link may go by itself meanwhile, as a macvlan does with its parent. */
static bool set_down(int control, struct ifreq *link)
{
	if (ioctl(control, SIOCGIFFLAGS, link))
		return errno == ENODEV;
	link->ifr_flags &= ~IFF_UP;
	return !ioctl(control, SIOCSIFFLAGS, link) || errno == ENODEV;
}

/* A veth with GRO goes on polling while XDP is taken off, and can race with a running program. */
static bool has_gro_and_xdp(int control, struct ifreq *link, int ifindex)
{
	struct ethtool_value gro = { .cmd = ETHTOOL_GGRO };
	uint32_t program = 0;

	link->ifr_data = (void *)&gro;
	return !ioctl(control, SIOCETHTOOL, link) && gro.data &&
	       !bpf_xdp_query_id(ifindex, XDP_FLAGS_DRV_MODE, &program) && program;
}

static bool set_links_down(bool only_gro_and_xdp)
{
	AUTO_CLOSE int control = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct if_nameindex *links = if_nameindex();
	bool done = true;

	if (!links)
		return false;
	for (const struct if_nameindex *link = links; link->if_index; link++) {
		struct ifreq request = {};

		snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", link->if_name);
		if (!only_gro_and_xdp || has_gro_and_xdp(control, &request, (int)link->if_index))
			done &= set_down(control, &request);
	}
	if_freenameindex(links);
	return done;
}

static bool detach(void)
{
	const bool safe = set_links_down(true);

	return safe && run_plainly((const char *[]){ "floodgate", "detach", NULL });
}

static bool set_all_links_down(void)
{
	return set_links_down(false);
}

/* A node that was only half made when the worker ended is a plain file, and has no links. */
static bool in_every_node(bool (*step)(void), const char *about)
{
	CLEANUP(globfree) glob_t nodes = {};
	bool done = true;

	glob("/run/netns/*", 0, NULL, &nodes);
	for (size_t i = 0; i < nodes.gl_pathc; i++) {
		AUTO_CLOSE int namespace = open(nodes.gl_pathv[i], O_RDONLY | O_CLOEXEC);

		if (setns(namespace, CLONE_NEWNET) ? errno == EINVAL : step())
			continue;
		log_message("cannot %s in %s", about, nodes.gl_pathv[i]);
		done = false;
	}
	return done;
}

bool take_network_down(void)
{
	stop_all();
	/* Outside the lab, /run/netns has the machine's own namespaces. */
	if (!is_isolated())
		return true;

	const bool detached = in_every_node(detach, "detach");

	return in_every_node(set_all_links_down, "set the links down") && detached;
}
