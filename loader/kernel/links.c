// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/links.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_bonding.h>
#include <linux/if_link.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <unistd.h>

#include "kernel/bridges.h"
#include "kernel/netlink.h"
#include "kernel/programs.h"

static const struct {
	const char *name;
	unsigned int index;
	size_t field;
} sysctls[] = {
#define SYSCTL(name, index)                                                   \
	{                                                                     \
#name, IPV4_DEVCONF_##index, offsetof(struct ipv4_conf, name) \
	}
	SYSCTL(forwarding, FORWARDING),		  SYSCTL(bc_forwarding, BC_FORWARDING),
	SYSCTL(arp_ignore, ARP_IGNORE),		  SYSCTL(accept_redirects, ACCEPT_REDIRECTS),
	SYSCTL(send_redirects, SEND_REDIRECTS),	  SYSCTL(shared_media, SHARED_MEDIA),
	SYSCTL(proxy_arp_pvlan, PROXY_ARP_PVLAN), SYSCTL(rp_filter, RP_FILTER),
	SYSCTL(mc_forwarding, MC_FORWARDING),
#undef SYSCTL
};

static uint32_t conf_value(const struct nlattr *conf, unsigned int index)
{
	if (!conf || (index + 1) * sizeof(uint32_t) > attr_size(conf))
		return 0;
	return ((const uint32_t *)attr_data(conf))[index];
}

static void read_conf(const struct nlattr *spec, struct link *link)
{
	const struct nlattr *families[AF_INET6 + 1] = {}, *v4[IFLA_INET_MAX + 1] = {},
						 *v6[IFLA_INET6_MAX + 1] = {};

	index_nested(spec, families, ARRAY_SIZE(families));
	index_nested(families[AF_INET], v4, ARRAY_SIZE(v4));
	index_nested(families[AF_INET6], v6, ARRAY_SIZE(v6));
	for (size_t i = 0; i < ARRAY_SIZE(sysctls); i++)
		((uint8_t *)&link->conf)[sysctls[i].field] =
			conf_value(v4[IFLA_INET_CONF], sysctls[i].index - 1);
	link->forwarding6 = conf_value(v6[IFLA_INET6_CONF], DEVCONF_FORWARDING);
	link->mc_forwarding6 = conf_value(v6[IFLA_INET6_CONF], DEVCONF_MC_FORWARDING);
}

/* Netlink has these for each interface, but not for `all`. */
static void read_conf_all(struct ipv4_conf *conf)
{
	for (size_t i = 0; i < ARRAY_SIZE(sysctls); i++) {
		AUTO_FREE char *path =
			text_format("/proc/sys/net/ipv4/conf/all/%s", sysctls[i].name);
		AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
		char text[16] = "";

		if (fd >= 0 && read(fd, text, sizeof(text) - 1) > 0)
			((uint8_t *)conf)[sysctls[i].field] = strtoul(text, NULL, 10);
	}
}

static void read_xdp(const struct nlattr *nest, struct link *link)
{
	const struct nlattr *attrs[IFLA_XDP_MAX + 1] = {};

	index_nested(nest, attrs, ARRAY_SIZE(attrs));
	link->xdp_id = attr_u32(attrs[IFLA_XDP_DRV_PROG_ID]);
	if (link->xdp_id && !strcmp(program_name(link->xdp_id).s, "fg_xdp"))
		link->xdp = XDP_OURS;
	else if (link->xdp_id || attrs[IFLA_XDP_SKB_PROG_ID] || attrs[IFLA_XDP_HW_PROG_ID])
		link->xdp = XDP_FOREIGN;
}

/* IFLA_LINK also names a veth's peer and a tunnel's underlay, which are not lower devices. */
static bool stands_on_its_link(const char *kind)
{
	static const char *const kinds[] = { "vlan",   "macvlan", "macvtap",
					     "ipvlan", "ipvtap",  "macsec" };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!strcmp(kind, kinds[i]))
			return true;
	return false;
}

static bool qdisc_shapes(const char *kind)
{
	static const char *const kinds[] = { "cake", "cake_mq", "cbs",	  "hfsc",
					     "htb",  "netem",	"taprio", "tbf" };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!strcmp(kind, kinds[i]))
			return true;
	return false;
}

static struct veth_peer read_veth_peer(const struct nlattr *const *attrs)
{
	struct veth_peer peer = { .ifindex = attr_u32(attrs[IFLA_LINK]), .netns_id = -1 };

	attr_copy(attrs[IFLA_LINK_NETNSID], &peer.netns_id, sizeof(peer.netns_id));
	return peer;
}

/* IFF_RUNNING follows the carrier up to a second late, while packets already cross. */
static uint32_t current_flags(uint32_t flags, uint8_t state)
{
	const bool running = (flags & IFF_LOWER_UP) && !(flags & IFF_DORMANT) &&
			     state != IF_OPER_DORMANT && state != IF_OPER_TESTING;

	return running ? flags | IFF_RUNNING : flags & ~IFF_RUNNING;
}

static uint16_t read_vlan_id(const struct nlattr *data)
{
	const struct nlattr *attrs[IFLA_VLAN_MAX + 1] = {};

	index_nested(data, attrs, ARRAY_SIZE(attrs));
	return attr_u16(attrs[IFLA_VLAN_ID]);
}

static bool bond_uses_one_member(const struct nlattr *data)
{
	const struct nlattr *attrs[IFLA_BOND_MAX + 1] = {};

	index_nested(data, attrs, ARRAY_SIZE(attrs));

	const uint8_t mode = attr_u8(attrs[IFLA_BOND_MODE]);

	return mode == BOND_MODE_ACTIVEBACKUP || mode == BOND_MODE_TLB || mode == BOND_MODE_ALB;
}

static void read_link(const struct nlmsghdr *message, void *data)
{
	const struct ifinfomsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[IFLA_MAX + 1] = {}, *info[IFLA_INFO_MAX + 1] = {};
	struct link link = { .ifindex = header->ifi_index, .type = header->ifi_type };
	struct snapshot *snapshot = data;

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	index_nested(attrs[IFLA_LINKINFO], info, ARRAY_SIZE(info));
	snprintf(link.name, sizeof(link.name), "%s", attr_text(attrs[IFLA_IFNAME]));
	snprintf(link.kind, sizeof(link.kind), "%s", attr_text(info[IFLA_INFO_KIND]));
	link.flags = current_flags(header->ifi_flags, attr_u8(attrs[IFLA_OPERSTATE]));
	link.settings[FG_ALLMULTI] = !!(link.flags & IFF_ALLMULTI);
	link.has_root_qdisc =
		strncmp(attr_text(attrs[IFLA_QDISC]), "no", 2) != 0; /* noqueue, noop */
	link.is_shaped = qdisc_shapes(attr_text(attrs[IFLA_QDISC]));
	link.mtu = attr_u32(attrs[IFLA_MTU]);
	attr_copy(attrs[IFLA_ADDRESS], &link.mac, sizeof(link.mac));
	if (strcmp(attr_text(info[IFLA_INFO_SLAVE_KIND]), "vrf") != 0)
		link.master = attr_u32(attrs[IFLA_MASTER]);
	link.is_stacked = stands_on_its_link(link.kind);
	if (link.is_stacked && !attrs[IFLA_LINK_NETNSID])
		link.parent = attr_u32(attrs[IFLA_LINK]);
	if (link_is_veth(&link))
		link.peer = read_veth_peer(attrs);
	if (!strcmp(link.kind, "vlan"))
		link.vlan_id = read_vlan_id(info[IFLA_INFO_DATA]);
	if (!strcmp(link.kind, "bond"))
		link.uses_one_member = bond_uses_one_member(info[IFLA_INFO_DATA]);
	if (!strcmp(link.kind, "bridge"))
		bridge_parse(info[IFLA_INFO_DATA], &link);
	read_conf(attrs[IFLA_AF_SPEC], &link);
	read_xdp(attrs[IFLA_XDP], &link);
	vec_push(&snapshot->links, link);
}

int links_read(struct snapshot *snapshot)
{
	struct request request = {};

	request_add(&request, RTM_GETLINK, NLM_F_DUMP, sizeof(struct ifinfomsg));
	attr_put_u32(request.last, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);

	const int err = request_send(NETLINK_ROUTE, &request, read_link, snapshot);

	vec_sort(&snapshot->links, link_compare);
	read_conf_all(&snapshot->all);
	return err;
}

static void read_peer_xdp(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attrs[IFLA_XDP + 1] = {}, *xdp[IFLA_XDP_MAX + 1] = {};
	struct veth_peer *peer = data;

	index_attrs(message, sizeof(struct ifinfomsg), attrs, ARRAY_SIZE(attrs));
	index_nested(attrs[IFLA_XDP], xdp, ARRAY_SIZE(xdp));
	peer->has_xdp = attr_u32(xdp[IFLA_XDP_DRV_PROG_ID]);
}

/* A peer that has gone, or that we may not see, counts as one with no program. */
void veth_peers_read(struct snapshot *snapshot)
{
	vec_each(link, &snapshot->links) {
		if (!link->peer.ifindex)
			continue;

		struct request request = {};
		struct ifinfomsg *header = request_add(&request, RTM_GETLINK, 0, sizeof(*header));

		header->ifi_index = (int)link->peer.ifindex;
		if (link->peer.netns_id >= 0)
			attr_put_u32(request.last, IFLA_TARGET_NETNSID, link->peer.netns_id);
		request_send(NETLINK_ROUTE, &request, read_peer_xdp, &link->peer);
	}
}

static bool read_addr(const struct nlattr *attr, struct fg_addr *addr)
{
	*addr = fg_addr_v4(attr_u32(attr));
	return addr->word[3] || attr_copy(attr, addr, sizeof(*addr));
}

static void read_address(const struct nlmsghdr *message, void *data)
{
	const struct ifaddrmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[IFA_MAX + 1] = {};
	struct address address = { .ifindex = header->ifa_index,
				   .tentative = header->ifa_flags & IFA_F_TENTATIVE };
	struct snapshot *snapshot = data;
	struct fg_addr far_end;

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	if ((header->ifa_family != AF_INET && header->ifa_family != AF_INET6) ||
	    !read_addr(attrs[IFA_ADDRESS], &far_end) || fg_addr_is_multicast(&far_end))
		return;
	if (!read_addr(attrs[IFA_LOCAL], &address.local))
		address.local = far_end;
	address.subnet = prefix_of(&far_end,
				   header->ifa_prefixlen +
					   (header->ifa_family == AF_INET ? FG_V4_OFFSET_BITS : 0));
	if (header->ifa_family == AF_INET)
		address.broadcast = attr_u32(attrs[IFA_BROADCAST]);
	vec_push(&snapshot->addresses, address);
}

int addresses_read(struct snapshot *snapshot)
{
	struct request request = {};

	request_add(&request, RTM_GETADDR, NLM_F_DUMP, sizeof(struct ifaddrmsg));
	return request_send(NETLINK_ROUTE, &request, read_address, snapshot);
}
