// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/bird.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/text.h"

#define ROUND_NS FG_SEC
#define TIMEOUT_NS (5 * FG_SEC)
/* A filter over a full table prints nothing for long, and BIRD 3 prints only when it is through. */
#define ROUTES_TIMEOUT_NS (120 * FG_SEC)
#define LONGEST_ROUND_NS (600 * FG_SEC)
#define LONGEST_PAUSE_NS (60 * FG_SEC)
/* Listing routes takes at most a fifth of BIRD's time, however fast they change. */
#define REST_FACTOR 4
/* BIRD's routes stay in the kernel while it restarts, and so should their helpers. */
#define GRACE_NS (10 * FG_SEC)
/* The counters miss a route that changes only because its next hop resolves another way. */
#define REREAD_NS (60 * FG_SEC)
#define READ_BYTES 65536
#define READS_AT_A_TIME 16
#define MAX_ROUND_BYTES (1UL << 30)

void bird_init(struct bird *bird)
{
	*bird = (struct bird){ .fd = -1, .due_ns = NEVER, .pause_ns = ROUND_NS };
}

static void end_round(struct bird *bird, uint64_t pause_ns)
{
	struct bird_round *round = &bird->round;
	const uint64_t now = now_ns();

	if (round->reads_routes)
		bird->routes_rested_ns = now + REST_FACTOR * (now - round->started_ns);
	bird->next_round_ns = now + pause_ns;
	queries_free(&round->queries);
	bird_replies_free(&round->replies);
	*round = (struct bird_round){};
}

void bird_free(struct bird *bird)
{
	cleanup_close(&bird->fd);
	end_round(bird, 0);
	route_view_free(&bird->view.routes);
	areas_free(&bird->view.areas);
	bird_filters_free(&bird->filters);
	vec_free(&bird->input);
	free(bird->path);
	bird_init(bird);
}

void bird_follow(struct bird *bird, const struct plan *plan)
{
	const struct role *learn = config_find_role(plan->config, ROLE_ARP_LEARN);
	const char *path = learn && learn->socket ? learn->socket : BIRD_DEFAULT_SOCKET;

	if (!learn || !bird->path || strcmp(path, bird->path) != 0)
		bird_free(bird);
	if (!learn)
		return;
	if (!bird->path) {
		bird->path = text_copy(path);
		bird->due_ns = 0;
		bird->answered_ns = bird->completed_ns = now_ns();
	}
	bird_filters_free(&bird->filters);
	bird_filters_make(&bird->filters, plan, &learn->interfaces);
}

/* A BIRD that is there and fails may be overloaded, so it is asked less and less often. */
static void fail_round(struct bird *bird, const char *what, const char *detail)
{
	AUTO_FREE char *printable = text_printable(detail);

	snprintf(bird->error, sizeof(bird->error), "BIRD at %.108s %s: %.100s", bird->path, what,
		 printable);
	cleanup_close(&bird->fd);
	end_round(bird, bird->pause_ns);
	bird->pause_ns = MIN(2 * bird->pause_ns, LONGEST_PAUSE_NS);
	bird->input.count = 0;
	bird->routes_read_ns = 0;
}

/* A BIRD that comes back has restarted, so there is no reason to back off. */
static void fail_connection(struct bird *bird, const char *what, const char *detail)
{
	bird->pause_ns = ROUND_NS;
	bird->routes_rested_ns = 0;
	bird->round.reads_routes = false;
	fail_round(bird, what, detail);
}

static void ask(struct bird *bird, enum bird_topic topic, const char *command)
{
	const ssize_t length = (ssize_t)strlen(command);

	bird->round.topic = topic;
	bird->round.waiting = true;
	bird->round.last_read_ns = now_ns();
	if (length && send(bird->fd, command, length, MSG_NOSIGNAL) != length)
		fail_connection(bird, "does not accept commands", strerror(errno));
}

static void start_round(struct bird *bird)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	bird->round.started_ns = now_ns();
	if (bird->fd >= 0) {
		ask(bird, ASK_PROTOCOLS, "show protocols all\n");
		return;
	}
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", bird->path);
	bird->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (bird->fd < 0 || connect(bird->fd, (const void *)&address, sizeof(address)))
		fail_connection(bird, "cannot be reached", strerror(errno));
	else
		ask(bird, ASK_NOTHING, "");
}

static void take_answers(struct bird *bird)
{
	struct bird_round *round = &bird->round;
	const struct routing_view old = bird->view;

	bird->view.areas = round->replies.view.areas;
	round->replies.view.areas = old.areas;
	bird->areas_digest = areas_digest(&bird->view.areas);
	if (round->reads_routes) {
		bird->view.routes = round->replies.view.routes;
		round->replies.view.routes = old.routes;
		bird->routes_digest = route_view_digest(&bird->view.routes);
		bird->routes_key = round->routes_key;
		bird->routes_read_ns = now_ns();
	}
	bird->notices = round->notices;
	bird->completed_ns = now_ns();
	bird->pause_ns = ROUND_NS;
	bird->error[0] = '\0';
	bird->first_attempt_done = true;
	end_round(bird, ROUND_NS);
}

/* Routes are read only when BIRD's counters say that they have changed. */
static void choose_queries(struct bird *bird)
{
	struct bird_round *round = &bird->round;
	const struct bird_protocols *protocols = &round->replies.protocols;
	const uint64_t now = now_ns();

	round->routes_key = protocols->digest + bird_filters_digest(&bird->filters);
	round->reads_routes = now >= bird->routes_rested_ns &&
			      (round->routes_key != bird->routes_key || !bird->routes_read_ns ||
			       now >= bird->routes_read_ns + REREAD_NS);
	if (round->reads_routes)
		queries_on_routes(&round->queries, protocols, &bird->filters);
	queries_on_ospf(&round->queries, protocols);
	if (!round->reads_routes && !bird->routes_read_ns)
		notices_add(
			&round->notices, true,
			"BIRD failed to list its routes, so floodgate waits before it asks again");
	if (!protocols->tables.count)
		notices_add(
			&round->notices, true,
			"nothing is learnt, since BIRD has no kernel protocol for IPv4 that is up");
}

static const struct bird_query *next_query(struct bird_round *round)
{
	while (round->asked < round->queries.count) {
		const struct bird_query *query = &round->queries.at[round->asked++];

		if (query->topic == ASK_OSPF_NEIGHBOURS)
			ospf_begin(&round->replies.ospf, query->name);
		if (query->topic != ASK_OSPF_STATE || round->replies.ospf.neighbours.count)
			return query;
		if (round->replies.ospf.is_version_3)
			notices_add(
				&round->notices, false,
				"no shortcuts from the protocol '%s': only OSPFv2 gives any, and it is OSPFv3",
				query->name);
	}
	return NULL;
}

static void ask_next(struct bird *bird)
{
	if (bird->round.topic == ASK_NOTHING) {
		start_round(bird);
		return;
	}
	bird->answered_ns = now_ns();
	if (bird->round.topic == ASK_PROTOCOLS)
		choose_queries(bird);

	const struct bird_query *query = next_query(&bird->round);

	if (query)
		ask(bird, query->topic, query->command);
	else
		take_answers(bird);
}

static void read_line(struct bird *bird, char *line)
{
	struct bird_round *round = &bird->round;
	const enum reply_state state = round->waiting
					       ? bird_read_line(&round->replies, round->topic, line)
					       : REPLY_UNEXPECTED;

	/* OSPF may have stopped since the protocols were listed. */
	if (state == REPLY_DONE || (state == REPLY_REFUSED && round->topic >= ASK_OSPF_NEIGHBOURS))
		ask_next(bird);
	else if (state == REPLY_INTERRUPTED)
		end_round(bird, ROUND_NS);
	else if (state == REPLY_REFUSED)
		fail_round(bird, "refused a command", line);
	else if (state == REPLY_UNEXPECTED)
		fail_round(bird, "sent an unexpected reply", line);
}

static void read_lines(struct bird *bird)
{
	char *line = bird->input.at, *const end = line + bird->input.count, *newline;

	for (; bird->fd >= 0 && (newline = memchr(line, '\n', end - line)); line = newline + 1) {
		*newline = '\0';
		read_line(bird, line);
	}
	if (bird->fd < 0)
		return;
	bird->input.count = end - line;
	memmove(bird->input.at, line, bird->input.count);
	if (bird->input.count > READ_BYTES || bird->round.bytes > MAX_ROUND_BYTES ||
	    (bird->round.waiting && now_ns() > bird->round.started_ns + LONGEST_ROUND_NS))
		fail_round(bird, "sent an unexpected reply", "it is too long");
}

static void read_replies(struct bird *bird)
{
	for (int i = 0; i < READS_AT_A_TIME && bird->fd >= 0; i++) {
		vec_reserve(&bird->input, READ_BYTES);

		const ssize_t got = read(bird->fd, bird->input.at + bird->input.count, READ_BYTES);

		if (got < 0 && errno == EAGAIN)
			return;
		if (got <= 0) {
			fail_connection(bird, "has disconnected",
					got ? strerror(errno) : "it closed the connection");
			return;
		}
		bird->input.count += got;
		bird->round.bytes += got;
		bird->round.last_read_ns = now_ns();
		read_lines(bird);
	}
}

static bool asks_for_routes(const struct bird_round *round)
{
	return round->topic > ASK_PROTOCOLS && round->topic < ASK_OSPF_NEIGHBOURS;
}

static void expire(struct bird *bird, uint64_t now)
{
	const bool failing = bird->error[0] && !asks_for_routes(&bird->round);

	bird->view.is_old = now > bird->completed_ns + GRACE_NS;
	if (bird->view.is_old) {
		bird->notices = (struct fg_notices){};
		if (asks_for_routes(&bird->round))
			notices_add(
				&bird->notices, false,
				"BIRD is still listing its routes, and OSPF gives no shortcuts meanwhile");
	}
	if (failing && now > bird->answered_ns + GRACE_NS) {
		route_view_free(&bird->view.routes);
		areas_free(&bird->view.areas);
		bird->routes_digest = bird->areas_digest = 0;
		bird->first_attempt_done = true;
	}
}

static uint64_t state_digest(const struct bird *bird)
{
	const uint64_t view = bird->routes_digest + bird->areas_digest + bird->first_attempt_done +
			      2UL * bird->view.is_old;

	return hash_bytes(hash_bytes(view, &bird->notices, sizeof(bird->notices)), bird->error,
			  strlen(bird->error));
}

bool bird_work(struct bird *bird)
{
	if (!bird->path)
		return false;

	const uint64_t before = state_digest(bird);

	read_replies(bird);

	const uint64_t now = now_ns();
	const uint64_t timeout = asks_for_routes(&bird->round) ? ROUTES_TIMEOUT_NS : TIMEOUT_NS;

	if (bird->round.waiting && now >= bird->round.last_read_ns + timeout) {
		AUTO_FREE char *detail =
			text_format("it has been silent for %llu s", timeout / FG_SEC);

		fail_round(bird, "does not answer", detail);
	} else if (!bird->round.waiting && now >= bird->next_round_ns) {
		start_round(bird);
	}
	expire(bird, now);
	bird->due_ns =
		bird->round.waiting ? now + ROUND_NS : MIN(bird->next_round_ns, now + ROUND_NS);
	return state_digest(bird) != before;
}
