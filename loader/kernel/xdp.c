// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/xdp.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/genetlink.h>
#include <linux/if_link.h>

#include "kernel/netlink.h"
#include "kernel/programs.h"
#include "plan/drivers.h"

/* From <linux/netdev.h>, which is newer than the oldest headers that we build with. */
enum {
	NETDEV_GET = 1
};
enum {
	NETDEV_IFINDEX = 1,
	NETDEV_XDP_FEATURES = 3
};
enum {
	XDP_CAN_BASIC = 1,
	XDP_CAN_REDIRECT = 2,
	XDP_CAN_TRANSMIT = 4,
	XDP_CAN_MULTI_BUFFER = 32
};

struct family {
	uint16_t id;
	uint32_t group;
};

/* Naming the program that we expect keeps us from replacing one that came a moment ago. */
static int swap_program(const struct link *link, int program)
{
	AUTO_CLOSE int old = link->xdp == XDP_OURS ? bpf_prog_get_fd_by_id(link->xdp_id) : -1;
	struct request request = {};
	struct ifinfomsg *header = request_add(&request, RTM_SETLINK, 0, sizeof(*header));
	struct nlattr *xdp = attr_nest_start(request.last, IFLA_XDP);

	header->ifi_index = (int)link->ifindex;
	attr_put_u32(request.last, IFLA_XDP_FD, program);
	attr_put_u32(request.last, IFLA_XDP_FLAGS, XDP_FLAGS_DRV_MODE | XDP_FLAGS_REPLACE);
	attr_put_u32(request.last, IFLA_XDP_EXPECTED_FD, old < 0 ? -1 : old);
	attr_nest_end(request.last, xdp);
	return request_send(NETLINK_ROUTE, &request, NULL, NULL);
}

int xdp_attach(struct link *link, int program)
{
	/* To the kernel, no program means a detach. */
	const int err = program < 0 ? -EBADF : swap_program(link, program);

	if (!err) {
		link->xdp = XDP_OURS;
		link->xdp_id = program_id(program);
	}
	return err;
}

int xdp_detach(struct link *link)
{
	const int err = link->xdp == XDP_OURS ? swap_program(link, -1) : 0;

	if (err && err != -ENODEV && err != -EEXIST && err != -EBUSY)
		return log_error(err, "cannot remove the XDP program of %s: %s%s", link->name,
				 request_failure(err),
				 link_outgrows_xdp(link) ? "; set its MTU to 1500, and try again"
							 : "");
	if (link->xdp == XDP_OURS)
		link->xdp = XDP_NONE;
	return 0;
}

static void read_family(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attrs[CTRL_ATTR_MAX + 1] = {}, *groups[8] = {};
	struct family *family = data;

	index_attrs(message, GENL_HDRLEN, attrs, ARRAY_SIZE(attrs));
	attr_copy(attrs[CTRL_ATTR_FAMILY_ID], &family->id, sizeof(family->id));
	index_nested(attrs[CTRL_ATTR_MCAST_GROUPS], groups, ARRAY_SIZE(groups));
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		const struct nlattr *group[CTRL_ATTR_MCAST_GRP_MAX + 1] = {};

		index_nested(groups[i], group, ARRAY_SIZE(group));
		if (!strcmp(attr_text(group[CTRL_ATTR_MCAST_GRP_NAME]), "mgmt"))
			family->group = attr_u32(group[CTRL_ATTR_MCAST_GRP_ID]);
	}
}

/* The id is 0 before Linux 6.3. Asking for a missing family runs modprobe, so we ask once. */
static const struct family *netdev_family(void)
{
	static struct family family;
	static bool asked;

	if (!asked) {
		struct request request = {};
		struct genlmsghdr *header = request_add(&request, GENL_ID_CTRL, 0, GENL_HDRLEN);

		header->cmd = CTRL_CMD_GETFAMILY;
		attr_put_text(request.last, CTRL_ATTR_FAMILY_NAME, "netdev");
		request_send(NETLINK_GENERIC, &request, read_family, &family);
		asked = true;
	}
	return &family;
}

static void read_features(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attrs[NETDEV_XDP_FEATURES + 1] = {};
	uint64_t features;

	index_attrs(message, GENL_HDRLEN, attrs, ARRAY_SIZE(attrs));

	struct link *link = snapshot_link(data, attr_u32(attrs[NETDEV_IFINDEX]));

	if (link && attr_copy(attrs[NETDEV_XDP_FEATURES], &features, sizeof(features))) {
		link->xdp_receives = (features & XDP_CAN_BASIC) && (features & XDP_CAN_REDIRECT);
		link->xdp_transmits = features & XDP_CAN_TRANSMIT;
		link->xdp_multi_buffer = features & XDP_CAN_MULTI_BUFFER;
	}
}

int xdp_read_features(struct snapshot *snapshot)
{
	const struct family *family = netdev_family();
	struct request request = {};

	if (!family->id)
		return 0;

	struct genlmsghdr *header = request_add(&request, family->id, NLM_F_DUMP, GENL_HDRLEN);

	header->cmd = NETDEV_GET;
	header->version = 1;
	snapshot->knows_xdp_features = true;
	return request_send(NETLINK_GENERIC, &request, read_features, snapshot);
}

uint32_t xdp_feature_group(void)
{
	return netdev_family()->group;
}
