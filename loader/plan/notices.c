// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/notices.h"

void notices_add(struct fg_notices *notices, bool is_warning, const char *format, ...)
{
	struct fg_notice *notice = notices->notice;
	va_list args;

	while (notice->text[0])
		if (++notice == notices->notice + FG_MAX_NOTICES)
			return;
	notice->is_warning = is_warning;
	va_start(args, format);
	vsnprintf(notice->text, sizeof(notice->text), format, args);
	va_end(args);
}

void obstacle_add(struct obstacles *obstacles, enum obstacle kind, const struct prefix *prefix)
{
	if (!obstacles->of[kind].seen)
		obstacles->of[kind].first = *prefix;
	obstacles->of[kind].seen = true;
	obstacles->of[kind].has_others |= !prefix_equal(&obstacles->of[kind].first, prefix);
}

/* What the operator may well have meant is a note, and the rest are warnings. */
void notices_add_obstacles(struct fg_notices *notices, const struct obstacles *obstacles)
{
	/* clang-format off */
	static const struct {
		bool is_warning;
		const char *before, *after;
	} words[OBSTACLE_KINDS] = {
	[ANOTHER_ROUTE] = { false, "no shortcut to", "the route in the main table is not the BIRD route that the shortcut would replace" },
	[ROUTE_OPTIONS] = { false, "no shortcut to", "it would lose the route's metrics, realm or encapsulation" },
	[REVERSE_PATH] = { false, "no shortcut to", "it would change the outgoing interface, and the present one has strict rp_filter or an 'rpf strict' rule" },
	[NO_ANSWER] = { false, "no shortcut through the router", "it has not answered on the link; its helpers have to run 'arp router'" },
	[NO_ANSWER_FOR_SOURCE] = { false, "no shortcut through the router", "it has not answered on the link for a network behind this router; its rp_filter must not be strict there, and its helpers have to run 'arp router'" },
	[NO_HOST_ANSWERS] = { false, "no shortcut to", "its hosts answer through a router, and not on the link; its helpers have to run 'arp router'" },
	[OUTSIDE_THE_AREA] = { false, "no shortcut to", "inter-area routes and untagged external routes get none" },
	[UNLISTED_INTERFACE] = { false, "no shortcut to", "it is on the link of an interface that 'arp learn' does not list" },
	[NO_ADDRESS] = { true, "no shortcut through the OSPF router", "its address on the shared link is not known; make that its router id, or advertise it as a /32" },
	[NO_TRANSIT_NETWORK] = { true, "no shortcut to", "OSPF runs point to point on its link; use the interface type 'broadcast' or 'nbma'" },
	[STRICT_RP_FILTER] = { false, "other routers' shortcuts may be withdrawn on the link of", "rp_filter is strict there; set it to 2" },
	[NO_GATEWAY] = { true, "no helper for the BGP route to", "BIRD finds its next hop unreachable; it needs an import filter that sets 'onlink' and 'gw'" },
	[FAR_ADVERTISER] = { true, "no helper for the BGP route to", "its advertiser is not a neighbour on any interface that 'arp learn' lists" },
	};
	/* clang-format on */

	for (enum obstacle kind = 0; kind < OBSTACLE_KINDS; kind++)
		if (obstacles->of[kind].seen)
			notices_add(notices, words[kind].is_warning, "%s %s%s: %s",
				    words[kind].before, prefix_text(&obstacles->of[kind].first).s,
				    obstacles->of[kind].has_others ? " and others" : "",
				    words[kind].after);
}
