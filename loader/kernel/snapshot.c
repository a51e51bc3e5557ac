// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/snapshot.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kernel/bridges.h"
#include "kernel/cpus.h"
#include "kernel/ethtool.h"
#include "kernel/filters.h"
#include "kernel/links.h"
#include "kernel/neighbours.h"
#include "kernel/netlink.h"
#include "kernel/programs.h"
#include "kernel/tcx.h"
#include "kernel/uppers.h"
#include "kernel/xdp.h"

#define TRIES 40
#define PAUSE_STEP_USEC 2000

/* musl's <sys/socket.h> may lack it. */
#ifndef SO_NETNS_COOKIE
#define SO_NETNS_COOKIE 71
#endif

/* A program that was replaced before its name could be read may well have been ours. */
static bool missed_a_program(const struct snapshot *snapshot)
{
	vec_each(link, &snapshot->links)
		if (link->xdp == XDP_FOREIGN && program_is_gone(link->xdp_id))
			return true;
	return false;
}

static int read_for_rules(struct snapshot *snapshot)
{
	snapshot->cpus = cpus_possible();
	snapshot->memory = (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	ethtool_read(snapshot);
	bridge_vlans_read(snapshot);

	int err = uppers_read(snapshot);

	if (!err)
		err = xdp_read_features(snapshot);
	if (!err)
		err = addresses_read(snapshot);
	return err;
}

static int read_once(struct snapshot *snapshot, enum snapshot_scope scope)
{
	int err = links_read(snapshot);

	if (!err)
		err = filters_read(snapshot);
	if (!err)
		err = tcx_read(snapshot);
	if (!err && scope >= SNAPSHOT_FOR_RULES)
		err = read_for_rules(snapshot);
	if (!err && scope >= SNAPSHOT_FOR_ARP) {
		veth_peers_read(snapshot);
		err = neighbours_read(snapshot);
	}
	return !err && missed_a_program(snapshot) ? -EINTR : err;
}

int snapshot_take(struct snapshot *snapshot, enum snapshot_scope scope)
{
	for (int tries = 0; tries < TRIES; tries++) {
		CLEANUP(snapshot_free) struct snapshot other = {};
		const int err = read_once(&other, scope);

		if (!err) {
			const struct snapshot fresh = other;

			other = *snapshot;
			*snapshot = fresh;
			snapshot->routes = other.routes;
			other.routes = fresh.routes;
			return 0;
		}
		if (err != -EINTR)
			return log_error(err, "cannot read the interfaces: %s",
					 request_failure(err));
		usleep(tries * PAUSE_STEP_USEC);
	}
	return log_error(-EAGAIN,
			 "cannot read the interfaces, because they keep changing; try again");
}

uint64_t netns_cookie(void)
{
	AUTO_CLOSE int any = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	uint64_t cookie = 0;
	socklen_t size = sizeof(cookie);

	getsockopt(any, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size);
	return cookie;
}
