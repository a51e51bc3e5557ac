// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What only ethtool knows of a link. A link that does not answer keeps the defaults. */
#include "kernel/kernel.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>

static int ethtool(const char *name, void *command)
{
	static int control = -1;
	struct ifreq request = { .ifr_data = command };

	if (control < 0)
		control = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	return ioctl(control, SIOCETHTOOL, &request) < 0 ? -errno : 0;
}

static void read_driver(struct link *link)
{
	struct ethtool_drvinfo info = { .cmd = ETHTOOL_GDRVINFO };
	struct ethtool_channels channels = { .cmd = ETHTOOL_GCHANNELS };

	if (!ethtool(link->name, &info))
		snprintf(link->driver, sizeof(link->driver), "%s", info.driver);
	ethtool(link->name, &channels);
	link->queues = MAX(1, channels.combined_count + MIN(channels.rx_count, channels.tx_count));
}

void ethtool_read(struct snapshot *snapshot)
{
	vec_each(link, &snapshot->links)
		if (link_is_ethernet(link) && !link->kind[0])
			read_driver(link);
}
