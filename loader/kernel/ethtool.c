// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What only ethtool knows of a link. A link that does not answer keeps the defaults. */
#include "kernel/kernel.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>

#define MAX_FEATURE_WORDS 8

static struct feature {
	const char *name;
	enum fg_link_setting setting;
	uint32_t bit; /* 0 if the kernel has no such feature */
} features[] = {
	{ "rx-gro-list", FG_GRO_LIST, 0 },
	{ "rx-udp-gro-forwarding", FG_UDP_GRO_FORWARDING, 0 },
	{},
};

static uint32_t feature_words;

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

/* The kernel numbers its features as it likes, so they are found by name, once. */
static void find_features(const char *link)
{
	union {
		struct ethtool_sset_info info;
		uint32_t room[sizeof(struct ethtool_sset_info) / sizeof(uint32_t) + 1];
	} sets = { .info = { .cmd = ETHTOOL_GSSET_INFO, .sset_mask = 1 << ETH_SS_FEATURES } };

	if (feature_words || ethtool(link, &sets) || sets.info.data[0] > MAX_FEATURE_WORDS * 32)
		return;

	AUTO_FREE struct ethtool_gstrings *names =
		allocate(sizeof(*names) + (size_t)sets.info.data[0] * ETH_GSTRING_LEN);

	*names = (struct ethtool_gstrings){ ETHTOOL_GSTRINGS, ETH_SS_FEATURES, sets.info.data[0] };
	if (ethtool(link, names))
		return;
	feature_words = howmany(names->len, 32);
	for (size_t bit = 0; bit < names->len; bit++)
		for (struct feature *feature = features; feature->name; feature++)
			if (!strncmp((char *)names->data + bit * ETH_GSTRING_LEN, feature->name,
				     ETH_GSTRING_LEN))
				feature->bit = bit;
}

static void read_features(struct link *link)
{
	AUTO_FREE struct ethtool_gfeatures *state =
		allocate(sizeof(*state) + MAX_FEATURE_WORDS * sizeof(state->features[0]));

	find_features(link->name);
	*state = (struct ethtool_gfeatures){ ETHTOOL_GFEATURES, feature_words };
	if (!feature_words || ethtool(link->name, state))
		return;
	for (const struct feature *feature = features; feature->name; feature++)
		link->settings[feature->setting] =
			feature->bit &&
			(state->features[feature->bit / 32].active >> feature->bit % 32 & 1);
}

void ethtool_read(struct snapshot *snapshot)
{
	vec_each(link, &snapshot->links) {
		read_features(link);
		if (link_is_ethernet(link) && !link->kind[0])
			read_driver(link);
	}
}

int ethtool_set_feature(const struct link *link, enum fg_link_setting which, bool on)
{
	AUTO_FREE struct ethtool_sfeatures *change =
		allocate(sizeof(*change) + MAX_FEATURE_WORDS * sizeof(change->features[0]));

	*change = (struct ethtool_sfeatures){ ETHTOOL_SFEATURES, feature_words };
	for (const struct feature *feature = features; feature->name; feature++)
		if (feature->setting == which)
			change->features[feature->bit / 32] = (struct ethtool_set_features_block){
				1U << feature->bit % 32, (uint32_t)on << feature->bit % 32
			};
	return ethtool(link->name, change);
}
