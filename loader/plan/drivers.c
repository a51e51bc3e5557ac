// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Each row comes from the driver's ndo_xdp_xmit. The feature flags are not enough: qede always
 * offers to transmit, and without a program divides by zero; i40e and mlx5 refuse the frames of a
 * CPU that has no queue.
 */
#include "plan/drivers.h"

/* What a page holds beside XDP's headroom. Some drivers stop sooner, and refuse the program. */
#define ONE_BUFFER_MTU 3498
#define ANY_CPU (DRIVER_TRANSMITS | DRIVER_SHARES_QUEUES)

/* By the name that `ethtool -i` gives. */
static const struct {
	const char *name;
	unsigned int traits;
} drivers[] = {
	{ "bnxt_en", ANY_CPU },
	{ "ena", ANY_CPU },
	{ "fec", ANY_CPU },
	{ "i40e", DRIVER_TRANSMITS | DRIVER_USES_ITS_GROUPS },
	{ "ice", ANY_CPU | DRIVER_USES_ITS_GROUPS },
	{ "igb", ANY_CPU },
	{ "igc", ANY_CPU },
	{ "ixgbe", ANY_CPU },
	{ "mlx5_core", DRIVER_TRANSMITS },
	{ "mtk_soc_eth", DRIVER_HIDES_INGRESS },
	{ "mvneta", ANY_CPU | DRIVER_NEEDS_NO_PROGRAM },
	{ "qede", ANY_CPU },
	{ "st_gmac", ANY_CPU },
	{ "virtio_net", ANY_CPU },
	{ "vmxnet3", ANY_CPU },
};

unsigned int driver_traits(const struct link *link)
{
	if (link_is_veth(link) || !strcmp(link->kind, "tun"))
		return DRIVER_NEEDS_NO_PROGRAM | DRIVER_SHARES_QUEUES;
	for (size_t i = 0; i < ARRAY_SIZE(drivers); i++)
		if (!strcmp(link->driver, drivers[i].name))
			return drivers[i].traits;
	return 0;
}

bool link_would_transmit_xdp(const struct link *link)
{
	return link->xdp_transmits || (driver_traits(link) & DRIVER_TRANSMITS);
}

bool link_outgrows_xdp(const struct link *link)
{
	return link->mtu > ONE_BUFFER_MTU && !link->xdp_multi_buffer && !link->kind[0];
}

const char *link_xdp_cost(const struct link *link)
{
	if (!strcmp(link->kind, "tun"))
		return "an XDP program has the kernel copy each large packet that its guest sends";
	if (link_is_veth(link) && link->peer.segments)
		return "an XDP program takes segmentation offload from its veth peer";
	return link->merges_in_hardware ? "an XDP program turns its hardware GRO or LRO off" : NULL;
}

/* A veth hands over a tag as its peer got it, whatever its own features say. */
enum fg_link_setting link_tag_setting(const struct link *link)
{
	return link_is_veth(link) ? FG_PEER_TX_VLAN_OFFLOAD : FG_RX_VLAN_OFFLOAD;
}

bool link_hides_tags(const struct link *link)
{
	return link->settings[link_tag_setting(link)];
}

const char *why_tags_stay_hidden(const struct link *link)
{
	if (link_is_veth(link) && !link->peer.is_reachable)
		return "its veth peer may hide VLAN tags from XDP, and is in a namespace that 'ip netns' does not list";
	return link->always_strips_tags
		       ? "its NIC always strips VLAN tags, which hides them from XDP"
		       : NULL;
}
