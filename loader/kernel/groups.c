// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/groups.h"

#include <errno.h>
#include <netinet/in.h>
#include <unistd.h>

#include "util/intern.h"

static int family_of(const struct membership *membership)
{
	return fg_addr_is_v4(&membership->group) ? AF_INET : AF_INET6;
}

static int join(int socket, const struct membership *membership)
{
	const struct ip_mreqn v4 = { .imr_multiaddr = { membership->group.word[3] },
				     .imr_ifindex = (int)membership->ifindex };
	struct ipv6_mreq v6 = { .ipv6mr_interface = membership->ifindex };

	memcpy(&v6.ipv6mr_multiaddr, &membership->group, sizeof(v6.ipv6mr_multiaddr));
	if (family_of(membership) == AF_INET)
		return setsockopt(socket, IPPROTO_IP, IP_ADD_MEMBERSHIP, &v4, sizeof(v4));
	return setsockopt(socket, IPPROTO_IPV6, IPV6_JOIN_GROUP, &v6, sizeof(v6));
}

int group_join(const struct membership *membership)
{
	int member = socket(family_of(membership), SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (member >= 0 && join(member, membership))
		cleanup_close(&member);
	return member;
}

/* Returns how many could not be joined. A link without the family is no failure. */
static size_t join_family(struct groups *groups, const struct plan *plan, int family)
{
	size_t failures = 0;
	int current = -1;

	vec_each(membership, &plan->memberships) {
		if (family_of(membership) != family)
			continue;
		if (current >= 0 &&
		    (!join(current, membership) || (errno != ENOBUFS && errno != ENOMEM)))
			continue;
		current = socket(family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
		if (current >= 0)
			vec_push(&groups->sockets, current);
		if (current < 0 || join(current, membership))
			failures += errno != EAFNOSUPPORT && errno != ENODEV && errno != EINVAL;
	}
	return failures;
}

/* The new sockets join before the old ones close, so no switch hears that we left. */
void groups_follow(struct groups *groups, const struct plan *plan)
{
	struct groups fresh = { .digest = hash_bytes(0, plan->memberships.at,
						     plan->memberships.count *
							     sizeof(*plan->memberships.at)) };

	if (fresh.digest == groups->digest)
		return;

	const size_t failures =
		join_family(&fresh, plan, AF_INET) + join_family(&fresh, plan, AF_INET6);

	if (failures)
		log_message(
			"warning: cannot join %zu groups, so snooping switches may not deliver them; raise the limit on open files",
			failures);
	groups_leave(groups);
	*groups = fresh;
}

void groups_leave(struct groups *groups)
{
	vec_each(socket, &groups->sockets)
		close(*socket);
	vec_free(&groups->sockets);
}
