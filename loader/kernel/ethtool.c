// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/ethtool.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "kernel/namespaces.h"

#define MAX_FEATURE_WORDS 8

enum feature {
	GRO_LIST,
	GSO_LIST,
	UDP_GRO_FORWARDING,
	RX_CTAG,
	RX_STAG,
	TX_CTAG,
	TX_STAG,
	GRO_HW,
	LRO,
	TSO,
	TSO6,
	USO,
	TX_CHECKSUM,
	FEATURES
};

static const char *const feature_names[FEATURES] = {
	[GRO_LIST] = "rx-gro-list",
	[GSO_LIST] = "tx-gso-list",
	[UDP_GRO_FORWARDING] = "rx-udp-gro-forwarding",
	[RX_CTAG] = "rx-vlan-hw-parse",
	[RX_STAG] = "rx-vlan-stag-hw-parse",
	[TX_CTAG] = "tx-vlan-hw-insert",
	[TX_STAG] = "tx-vlan-stag-hw-insert",
	[GRO_HW] = "rx-gro-hw",
	[LRO] = "rx-lro",
	[TSO] = "tx-tcp-segmentation",
	[TSO6] = "tx-tcp6-segmentation",
	[USO] = "tx-udp-segmentation",
	[TX_CHECKSUM] = "tx-checksum-ip-generic",
};

/* A setting's features are neighbours, and its value has a bit for each. */
static const uint32_t features_of[FG_LINK_SETTINGS] = {
	[FG_GRO_LIST] = 1 << GRO_LIST,
	[FG_GSO_LIST] = 1 << GSO_LIST,
	[FG_UDP_GRO_FORWARDING] = 1 << UDP_GRO_FORWARDING,
	[FG_RX_VLAN_OFFLOAD] = 1 << RX_CTAG | 1 << RX_STAG,
	[FG_PEER_TX_VLAN_OFFLOAD] = 1 << TX_CTAG | 1 << TX_STAG,
};

/* Sets of enum feature. */
struct features {
	uint32_t changeable, requested, active;
};

/* Where the kernel has each feature. The mask is 0 if it has none of that name. */
static struct {
	uint32_t word, mask;
} places[FEATURES];

static uint32_t feature_words;

/* A link, and a socket in its namespace. */
struct device {
	int socket;
	struct ifreq request;
};

static int ethtool(const struct device *device, void *command)
{
	struct ifreq request = device->request;

	request.ifr_data = command;
	return ioctl(device->socket, SIOCETHTOOL, &request) < 0 ? -errno : 0;
}

/* Takes any socket. A link that has gone gets no name, and so does not answer. */
static struct device device_of(int socket, uint32_t ifindex)
{
	struct device device = { socket, { .ifr_ifindex = (int)ifindex } };

	ioctl(socket, SIOCGIFNAME, &device.request);
	return device;
}

static void read_driver(const struct device *device, struct link *link)
{
	struct ethtool_drvinfo info = { .cmd = ETHTOOL_GDRVINFO };
	struct ethtool_channels channels = { .cmd = ETHTOOL_GCHANNELS };

	if (!ethtool(device, &info))
		snprintf(link->driver, sizeof(link->driver), "%s", info.driver);
	ethtool(device, &channels);
	link->queues = MAX(1, channels.combined_count + MIN(channels.rx_count, channels.tx_count));
}

/* The kernel numbers its features as it likes, so they are found by name, once. */
static void find_features(const struct device *device)
{
	union {
		struct ethtool_sset_info info;
		uint32_t room[sizeof(struct ethtool_sset_info) / sizeof(uint32_t) + 1];
	} sets = { .info = { .cmd = ETHTOOL_GSSET_INFO, .sset_mask = 1 << ETH_SS_FEATURES } };

	if (feature_words || ethtool(device, &sets) || sets.info.data[0] > MAX_FEATURE_WORDS * 32)
		return;

	AUTO_FREE struct ethtool_gstrings *names =
		allocate(sizeof(*names) + (size_t)sets.info.data[0] * ETH_GSTRING_LEN);

	*names = (struct ethtool_gstrings){ ETHTOOL_GSTRINGS, ETH_SS_FEATURES, sets.info.data[0] };
	if (ethtool(device, names))
		return;
	feature_words = howmany(names->len, 32);
	for (size_t bit = 0; bit < names->len; bit++) {
		for (enum feature feature = 0; feature < FEATURES; feature++) {
			if (strncmp((char *)names->data + bit * ETH_GSTRING_LEN,
				    feature_names[feature], ETH_GSTRING_LEN) != 0)
				continue;
			places[feature].word = bit / 32;
			places[feature].mask = 1U << bit % 32;
		}
	}
}

static bool read_features(const struct device *device, struct features *features)
{
	AUTO_FREE struct ethtool_gfeatures *state =
		allocate(sizeof(*state) + MAX_FEATURE_WORDS * sizeof(state->features[0]));

	find_features(device);
	*features = (struct features){};
	*state = (struct ethtool_gfeatures){ ETHTOOL_GFEATURES, feature_words };
	if (!feature_words || ethtool(device, state))
		return false;
	for (enum feature feature = 0; feature < FEATURES; feature++) {
		const struct ethtool_get_features_block *block =
			&state->features[places[feature].word];

		features->changeable |= !!(block->available & places[feature].mask) << feature;
		features->requested |= !!(block->requested & places[feature].mask) << feature;
		features->active |= !!(block->active & places[feature].mask) << feature;
	}
	return true;
}

static void read_setting(struct link *link, enum fg_link_setting which, uint32_t active)
{
	link->settings[which] = (active & features_of[which]) >> __builtin_ctz(features_of[which]);
}

static void read_own_features(const struct device *device, struct link *link)
{
	struct features features;

	read_features(device, &features);
	read_setting(link, FG_GRO_LIST, features.active);
	read_setting(link, FG_GSO_LIST, features.active);
	read_setting(link, FG_UDP_GRO_FORWARDING, features.active);
	read_setting(link, FG_RX_VLAN_OFFLOAD, features.active);
	link->always_strips_tags =
		features.active & ~features.changeable & features_of[FG_RX_VLAN_OFFLOAD];
	link->merges_in_hardware =
		(features.active | features.requested) & (1 << GRO_HW | 1 << LRO);
}

/* A peer that is out of reach is taken to have every offload, as a new veth has. */
static void read_peers_features(const netns_list *namespaces, struct link *link)
{
	AUTO_CLOSE int socket = netns_socket(namespaces, link->peer.netns_id);
	const struct device peer = device_of(socket, link->peer.ifindex);
	struct features features;

	link->peer.is_reachable = read_features(&peer, &features);
	if (!link->peer.is_reachable)
		features.requested = features.active = UINT32_MAX;
	read_setting(link, FG_PEER_TX_VLAN_OFFLOAD, features.active);
	link->peer.segments = (features.requested & (1 << TSO | 1 << TSO6 | 1 << USO)) &&
			      (features.active & 1 << TX_CHECKSUM);
}

void ethtool_read(struct snapshot *snapshot)
{
	CLEANUP(netns_list_free) netns_list namespaces = {};
	AUTO_CLOSE int socket = netns_socket(&namespaces, -1);

	netns_list_read(&namespaces);
	vec_each(link, &snapshot->links) {
		const struct device device = device_of(socket, link->ifindex);

		read_own_features(&device, link);
		if (link_is_veth(link))
			read_peers_features(&namespaces, link);
		if (link_is_ethernet(link) && !link->kind[0])
			read_driver(&device, link);
	}
}

int ethtool_set(const struct link *link, enum fg_link_setting which, uint8_t value)
{
	AUTO_FREE struct ethtool_sfeatures *change =
		allocate(sizeof(*change) + MAX_FEATURE_WORDS * sizeof(change->features[0]));
	CLEANUP(netns_list_free) netns_list namespaces = {};
	const bool of_peer = which == FG_PEER_TX_VLAN_OFFLOAD;
	const uint32_t wanted = value << __builtin_ctz(features_of[which]);

	if (of_peer)
		netns_list_read(&namespaces);

	AUTO_CLOSE int socket = netns_socket(&namespaces, of_peer ? link->peer.netns_id : -1);
	const struct device device =
		device_of(socket, of_peer ? link->peer.ifindex : link->ifindex);

	*change = (struct ethtool_sfeatures){ ETHTOOL_SFEATURES, feature_words };
	for (enum feature feature = 0; feature < FEATURES; feature++) {
		struct ethtool_set_features_block *block = &change->features[places[feature].word];

		block->valid |= features_of[which] >> feature & 1 ? places[feature].mask : 0;
		block->requested |= wanted >> feature & 1 ? places[feature].mask : 0;
	}
	return socket < 0 ? socket : ethtool(&device, change);
}
