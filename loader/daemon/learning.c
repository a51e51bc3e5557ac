// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/learning.h"

#include <sys/param.h>

#include "datapath/find.h"
#include "kernel/snapshot.h"
#include "routing/shortcuts.h"
#include "util/intern.h"

static uint64_t digest_of(const struct knowledge *knowledge)
{
	if (!knowledge->shortcuts.count && !knowledge->tested.count)
		return knowledge->keep_routes;
	return hash_bytes(hash_bytes(knowledge->keep_routes, knowledge->shortcuts.at,
				     knowledge->shortcuts.count * sizeof(struct shortcut)),
			  knowledge->tested.at,
			  knowledge->tested.count * sizeof(struct tested_hop));
}

/* Starting from nothing would take away routes that are in use, until they were learnt again. */
static void inherit(struct learning *learning)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	CLEANUP(datapath_close) struct datapath old = {};
	struct knowledge *knowledge = &learning->instance->knowledge;

	if (snapshot_take(&snapshot, SNAPSHOT_OF_HOOKS) || datapath_find(&old, &snapshot) ||
	    datapath_meta(&old).layout > FG_LAYOUT)
		return;
	instance_load_knowledge(learning->instance, &old);
	knowledge->keep_routes = config_find_role(&learning->instance->config, ROLE_ARP_LEARN);
	if (!knowledge->keep_routes &&
	    !config_find_role(&learning->instance->config, ROLE_ARP_VERIFY))
		vec_free(&knowledge->tested);
	vec_each(shortcut, &knowledge->shortcuts)
		if (knowledge->keep_routes && shortcut->origin != FG_ORIGIN_REDIRECT)
			vec_push(&learning->inherited, *shortcut);
	vec_free(&knowledge->shortcuts);
	vec_each(shortcut, &learning->inherited)
		vec_push(&knowledge->shortcuts, *shortcut);
	learning->digest = digest_of(knowledge);
}

void learning_init(struct learning *learning, struct instance *instance)
{
	*learning = (struct learning){ .instance = instance };
	redirects_init(&learning->redirects, instance);
	prober_init(&learning->prober, instance);
	bird_init(&learning->bird);
	instance->knowledge.daemon_protocol = BIRD_ROUTE_PROTOCOL;
	if (config_needs_daemon(&instance->config))
		inherit(learning);
}

void learning_free(struct learning *learning)
{
	redirects_free(&learning->redirects);
	prober_free(&learning->prober);
	bird_free(&learning->bird);
	vec_free(&learning->inherited);
}

uint64_t learning_poll(const struct learning *learning, struct pollfd *fds)
{
	fds[0] = (struct pollfd){ redirects_fd(&learning->redirects), POLLIN, 0 };
	fds[1] = (struct pollfd){ learning->prober.arp, POLLIN, 0 };
	fds[2] = (struct pollfd){ learning->prober.icmp, POLLIN, 0 };
	fds[3] = (struct pollfd){ learning->bird.fd, POLLIN, 0 };
	return MIN(MIN(learning->redirects.due_ns, learning->prober.due_ns), learning->bird.due_ns);
}

bool learning_handle_neighbour(struct learning *learning, const struct neighbour *neighbour)
{
	struct instance *instance = learning->instance;
	const struct hop hop = { neighbour->ifindex, neighbour->addr };

	redirects_handle_neighbour(&learning->redirects, neighbour);
	if (!neighbour->failed || !config_find_role(&instance->config, ROLE_ARP_LEARN) ||
	    !(plan_iface_flags(&instance->plan, hop.ifindex) & FG_IFACE_ARP_HELPED) ||
	    snapshot_subnet_of(&instance->snapshot, hop.ifindex, hop.addr) ||
	    vec_search(&instance->plan.third_parties, &hop, hop_compare))
		return false;
	vec_push(&instance->knowledge.unresolved, hop);
	return true;
}

static void choose_hops_to_test(struct learning *learning)
{
	const struct plan *plan = &learning->instance->plan;
	third_party_list parties = {};

	vec_each(party, &plan->third_parties)
		vec_push(&parties, *party);
	vec_each(learnt, &learning->redirects.hops)
		if (plan_iface_flags(plan, learnt->hop.ifindex) & FG_IFACE_ARP_VERIFY)
			vec_push(&parties, (struct third_party){ learnt->hop, 0 });
	/* A plan that was made from inherited knowledge does not list the third parties. */
	vec_each(tested, &learning->instance->knowledge.tested)
		if (learning->kept_routes)
			vec_push(&parties, (struct third_party){ tested->hop, 0 });
	third_parties_sort_unique(&parties);
	learning->prober.lacks_sources = learning->kept_routes;
	prober_follow(&learning->prober, &parties);
	vec_free(&parties);
}

static void post_notices(const struct learning *learning, const struct obstacles *obstacles)
{
	const struct datapath *datapath = &learning->instance->datapath;
	const struct fg_notices posted = datapath_notices(datapath);
	const struct fg_notice *from_bird = learning->bird.notices.notice;
	const char *error = learning->bird.error;
	struct fg_notices notices = {};

	if (*error)
		notices_add(&notices, true, "%s", error);
	if (*error && strcmp(notices.notice[0].text, posted.notice[0].text) != 0)
		log_message("warning: %s", error);
	for (size_t i = 0; i < FG_MAX_NOTICES && from_bird[i].text[0]; i++)
		notices_add(&notices, from_bird[i].is_warning, "%s", from_bird[i].text);
	notices_add_obstacles(&notices, obstacles);
	if (memcmp(&notices, &posted, sizeof(notices)) != 0)
		datapath_set_notices(datapath, &notices);
}

static bool gather_knowledge(struct learning *learning)
{
	struct instance *instance = learning->instance;
	struct knowledge *knowledge = &instance->knowledge;
	const struct role *learn = config_find_role(&instance->config, ROLE_ARP_LEARN);
	const uint64_t before = learning->digest;
	struct obstacles obstacles = instance->plan.obstacles;

	/* The last daemon's helpers do no harm while BIRD is slow, but its routes may. */
	if (!learn || learning->bird.first_attempt_done)
		vec_free(&learning->inherited);
	knowledge->keep_routes &=
		learn && !learning->bird.first_attempt_done && !learning->bird.view.is_old;
	choose_hops_to_test(learning);
	vec_free(&knowledge->shortcuts);
	prober_report(&learning->prober, &knowledge->tested);
	redirects_report(&learning->redirects, knowledge);
	vec_each(shortcut, &learning->inherited)
		vec_push(&knowledge->shortcuts, *shortcut);
	if (learn)
		shortcuts_from(&(struct shortcut_query){ &learning->bird.view, &instance->snapshot,
							 &learn->interfaces, BIRD_ROUTE_PROTOCOL },
			       &knowledge->shortcuts, &obstacles);
	post_notices(learning, &obstacles);

	learning->digest = digest_of(knowledge);
	return learning->digest != before;
}

bool learning_follow(struct learning *learning)
{
	vec_free(&learning->instance->knowledge.unresolved);
	learning->kept_routes = learning->instance->knowledge.keep_routes;
	bird_follow(&learning->bird, &learning->instance->plan);
	redirects_follow(&learning->redirects);
	return gather_knowledge(learning);
}

bool learning_work(struct learning *learning)
{
	bool changed = redirects_work(&learning->redirects);

	changed |= prober_work(&learning->prober);
	changed |= bird_work(&learning->bird);
	return changed && gather_knowledge(learning);
}
