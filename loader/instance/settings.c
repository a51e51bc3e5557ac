// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Changes the links' settings, and changes them back. A change is entered in fg_links before it is
 * made, and removed after it is undone, so a crash cannot leave one that `detach` does not know of.
 */
#include "instance/steps.h"

#include "datapath/links.h"
#include "kernel/link_settings.h"
#include "plan/link_settings.h"
#include "util/text.h"

char *setting_change_text(const struct link *link, enum fg_link_setting which)
{
	return text_format("%s now has %s, %s; 'floodgate detach' restores it", link->name,
			   link_settings[which].text, link_settings[which].reason);
}

/* Such a setting has a bit for each of some offloads, and the operator may turn on just one again.
 */
static bool turns_off(enum fg_link_setting which)
{
	return !link_settings[which].value;
}

static int change_setting(const struct datapath *datapath, struct link *link,
			  enum fg_link_setting which, struct fg_link_changes *changes)
{
	if (link->settings[which] == link_settings[which].value)
		return 0;
	if (!turns_off(which) || !(changes->changed >> which & 1))
		changes->was[which] = 0;
	changes->was[which] |= link->settings[which];
	changes->changed |= 1 << which;

	int err = link_changes_write(datapath, link->ifindex, changes);

	if (!err)
		err = link_set(link, which, link_settings[which].value);
	if (!err && link_settings[which].reason) {
		AUTO_FREE char *change = setting_change_text(link, which);
		AUTO_FREE char *text = text_printable(change);

		log_message("%s", text);
	}
	return err;
}

/* A value that the operator has chosen since then stays. */
static int restore_setting(const struct datapath *datapath, struct link *link,
			   enum fg_link_setting which, struct fg_link_changes *changes)
{
	if (!(changes->changed >> which & 1))
		return 0;

	const uint8_t now = link->settings[which];
	const uint8_t wanted = turns_off(which)			   ? changes->was[which] | now
			       : now == link_settings[which].value ? changes->was[which]
								   : now;
	const int err = wanted == now ? 0 : link_set(link, which, wanted);

	if (which == FG_PEER_TX_VLAN_OFFLOAD && !link->peer.is_reachable) {
		AUTO_FREE char *name = text_printable(link->name);

		log_message(
			"warning: the veth peer of %s is out of reach now, so it keeps tx-vlan-offload and tx-vlan-stag-hw-insert off",
			name);
	}
	if (err)
		return err;
	changes->changed &= ~(1 << which);
	return link_changes_write(datapath, link->ifindex, changes);
}

/* Our tc programs have to be gone or of this release first, or they would tag a list (gso.h). */
static bool is_restored_last(enum fg_link_setting which)
{
	return which == FG_GRO_LIST || which == FG_GSO_LIST;
}

static int apply(const struct datapath *datapath, struct snapshot *snapshot,
		 const struct plan *plan, bool last)
{
	int err = 0;

	vec_each(link, &snapshot->links) {
		struct fg_link_changes changes = link_changes_read(datapath, link->ifindex);

		/* Layout 1 has no fg_links. */
		changes.changed |= link->filter_says_allmulti << FG_ALLMULTI;
		for (enum fg_link_setting which = 0; which < FG_LINK_SETTINGS; which++) {
			const bool needed = plan && plan_needs_setting(plan, link, which);

			if (needed && !last)
				note_failure(&err, change_setting(datapath, link, which, &changes));
			else if (!needed && is_restored_last(which) == last)
				note_failure(&err,
					     restore_setting(datapath, link, which, &changes));
		}
	}
	return err;
}

int settings_apply(const struct datapath *datapath, struct snapshot *snapshot,
		   const struct plan *plan)
{
	return apply(datapath, snapshot, plan, false);
}

int settings_finish(const struct datapath *datapath, struct snapshot *snapshot,
		    const struct plan *plan)
{
	return apply(datapath, snapshot, plan, true);
}
