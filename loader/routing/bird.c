// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "routing/bird.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/text.h"

#define ROUND_NS 1000000000ULL
#define PATIENCE_NS (5 * ROUND_NS)
/* BIRD's routes stay in the kernel while it restarts, and so should their helpers. */
#define GRACE_NS (10 * ROUND_NS)
/* The counters miss a route that changes only because its next hop resolves another way. */
#define REREAD_NS (60 * ROUND_NS)
#define LONGEST_ROUND_NS (60 * ROUND_NS)
#define READ_BYTES 65536
#define READS_AT_A_TIME 16
#define MOST_ROUND_BYTES (1UL << 30)

void bird_init(struct bird *bird)
{
	*bird = (struct bird){ .fd = -1, .due_ns = NEVER };
}

void bird_free(struct bird *bird)
{
	cleanup_close(&bird->fd);
	view_free(&bird->view);
	bird_replies_free(&bird->replies);
	vec_free(&bird->input);
	free(bird->path);
	bird_init(bird);
}

void bird_follow(struct bird *bird, const char *path)
{
	if (path && bird->path && !strcmp(path, bird->path))
		return;
	bird_free(bird);
	if (path) {
		bird->path = text_copy(path);
		bird->due_ns = 0;
		bird->answered_ns = now_ns();
	}
}

static void end_round(struct bird *bird)
{
	bird_replies_free(&bird->replies);
	bird->waiting = bird->routes_asked = false;
	bird->round_bytes = 0;
	bird->due_ns = now_ns() + ROUND_NS;
}

static void give_up(struct bird *bird, const char *what, const char *detail)
{
	AUTO_FREE char *printable = text_printable(detail);

	snprintf(bird->trouble, sizeof(bird->trouble), "BIRD at %s %s: %.100s", bird->path, what,
		 printable);
	cleanup_close(&bird->fd);
	end_round(bird);
	bird->input.count = 0;
	bird->routes_ns = 0;
	if (now_ns() > bird->answered_ns + GRACE_NS) {
		view_free(&bird->view);
		bird->view_digest = 0;
		bird->heard_or_given_up = true;
	}
}

static void ask(struct bird *bird, enum bird_question question)
{
	static const char *const commands[] = {
		[ASK_PROTOCOLS] = "show protocols all",
		[ASK_ROUTES] =
			"show route primary all where net.type = NET_IP4 && source = RTS_BGP",
		[ASK_OSPF_NEIGHBOURS] = "show ospf neighbors",
		[ASK_OSPF_STATE] = "show ospf state",
	};

	bird->question = question;
	bird->waiting = true;
	bird->due_ns = now_ns() + PATIENCE_NS;
	if (question == ASK_NOTHING)
		return;

	AUTO_FREE char *line =
		question >= ASK_OSPF_NEIGHBOURS
			? text_format("%s '%s'\n", commands[question], bird->replies.ospf)
			: text_format("%s\n", commands[question]);

	if (send(bird->fd, line, strlen(line), MSG_NOSIGNAL) != (ssize_t)strlen(line))
		give_up(bird, "takes no commands", strerror(errno));
}

static void start_round(struct bird *bird)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	bird->round_ends_ns = now_ns() + LONGEST_ROUND_NS;
	if (bird->fd >= 0) {
		ask(bird, ASK_PROTOCOLS);
		return;
	}
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", bird->path);
	bird->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (bird->fd < 0 || connect(bird->fd, (const void *)&address, sizeof(address)))
		give_up(bird, "cannot be reached", strerror(errno));
	else
		ask(bird, ASK_NOTHING);
}

static void take_answers(struct bird *bird)
{
	const struct routing_view old = bird->view;

	bird->view.areas = bird->replies.view.areas;
	bird->replies.view.areas = old.areas;
	if (bird->routes_asked) {
		bird->view.adverts = bird->replies.view.adverts;
		bird->replies.view.adverts = old.adverts;
		bird->protocols_digest = bird->replies.protocols_digest;
		bird->routes_ns = now_ns();
	}
	bird->view_digest = view_digest(&bird->view);
	bird->answered_ns = now_ns();
	bird->trouble[0] = '\0';
	bird->heard_or_given_up = true;
	end_round(bird);
}

/* A large table is read only when BIRD's counters say that it has changed. */
static void ask_next(struct bird *bird)
{
	enum bird_question next = bird->question + 1;

	if (next == ASK_ROUTES && bird->routes_ns && now_ns() < bird->routes_ns + REREAD_NS &&
	    bird->replies.protocols_digest == bird->protocols_digest)
		next++;
	bird->routes_asked |= next == ASK_ROUTES;
	if (next > ASK_OSPF_STATE || (next >= ASK_OSPF_NEIGHBOURS && !bird->replies.ospf[0]))
		take_answers(bird);
	else
		ask(bird, next);
}

static void read_lines(struct bird *bird)
{
	char *line = bird->input.at, *const end = line + bird->input.count, *newline;

	for (; bird->fd >= 0 && (newline = memchr(line, '\n', end - line)); line = newline + 1) {
		*newline = '\0';

		const enum reply_state state =
			bird->waiting ? bird_read_line(&bird->replies, bird->question, line)
				      : REPLY_STRANGE;

		/* OSPF may have stopped since the protocols were listed. */
		if (state == REPLY_DONE ||
		    (state == REPLY_REFUSED && bird->question >= ASK_OSPF_NEIGHBOURS))
			ask_next(bird);
		else if (state != REPLY_GOES_ON)
			give_up(bird,
				state == REPLY_REFUSED ? "refused a command"
						       : "said something unexpected",
				line);
	}
	if (bird->fd < 0)
		return;
	bird->input.count = end - line;
	memmove(bird->input.at, line, bird->input.count);
	if (bird->input.count > READ_BYTES || bird->round_bytes > MOST_ROUND_BYTES ||
	    (bird->waiting && now_ns() > bird->round_ends_ns))
		give_up(bird, "said something unexpected", "its answer does not end");
}

static void receive(struct bird *bird)
{
	for (int i = 0; i < READS_AT_A_TIME && bird->fd >= 0; i++) {
		vec_reserve(&bird->input, READ_BYTES);

		const ssize_t got = read(bird->fd, bird->input.at + bird->input.count, READ_BYTES);

		if (got < 0 && errno == EAGAIN)
			return;
		if (got <= 0) {
			give_up(bird, "has gone",
				got ? strerror(errno) : "it closed the connection");
			return;
		}
		bird->input.count += got;
		bird->round_bytes += got;
		bird->due_ns = bird->waiting ? now_ns() + PATIENCE_NS : bird->due_ns;
		read_lines(bird);
	}
}

static uint64_t news_digest(const struct bird *bird)
{
	return hash_bytes(bird->view_digest + bird->heard_or_given_up, bird->trouble,
			  strlen(bird->trouble));
}

bool bird_work(struct bird *bird)
{
	const uint64_t before = news_digest(bird);

	receive(bird);
	if (now_ns() >= bird->due_ns && bird->waiting)
		give_up(bird, "does not answer", "it has been silent for 5 s");
	else if (now_ns() >= bird->due_ns)
		start_round(bird);
	return news_digest(bird) != before;
}
