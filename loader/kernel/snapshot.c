// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Reads a snapshot, again if it changed while it was read. */
#include "kernel/kernel.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#define TRIES 20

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

static int read_once(struct snapshot *snapshot, bool for_arp)
{
	int err = links_read(snapshot);

	snapshot->cpus = cpus_possible();
	snapshot->memory = (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	ethtool_read(snapshot);
	bridge_vlans_read(snapshot);
	if (!err && for_arp)
		veth_peers_read(snapshot);
	err = err ? err : uppers_read(snapshot);
	err = err ? err : xdp_read_features(snapshot);
	err = err ? err : filters_read(snapshot);
	err = err ? err : tcx_read(snapshot);
	err = err ? err : addresses_read(snapshot);
	err = err ? err : routes_read(snapshot, for_arp);
	err = err ? err : neighbours_read(snapshot);
	return !err && missed_a_program(snapshot) ? -EINTR : err;
}

int snapshot_take(struct snapshot *snapshot, bool for_arp)
{
	int err = -EINTR;

	for (int i = 0; i < TRIES && err == -EINTR; i++) {
		snapshot_free(snapshot);
		*snapshot = (struct snapshot){};
		err = read_once(snapshot, for_arp);
	}
	/* Under endless churn the last attempt has to do; its events will bring another. */
	if (err && err != -EINTR)
		return log_error(err, "cannot read the interfaces: %s", request_failure(err));
	return 0;
}

uint64_t netns_cookie(void)
{
	AUTO_CLOSE int any = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	uint64_t cookie = 0;
	socklen_t size = sizeof(cookie);

	getsockopt(any, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size);
	return cookie;
}
