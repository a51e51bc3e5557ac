// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The whole life of a child: it enters the sandbox, and then answers requests. */
#include "daemon/child.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "kernel/sandbox.h"
#include "util/text.h"

#define BYTES_AT_A_TIME (32 << 10)

static const struct child_code *const children[] = { &share_child, &mesh_child, &igmp_child };

static void write_replies(struct queue *replies)
{
	while (queue_bytes(replies)) {
		const ssize_t written = write(CHILD_SOCKET, replies->bytes.at + replies->first,
					      queue_bytes(replies));

		if (written < 0)
			_exit(EXIT_FAILURE);
		replies->first += written;
	}
}

/* Replies leave only between two requests, so a crash leaves no request half answered. */
static const struct envelope *next_request(struct queue *requests, struct queue *replies)
{
	if (!queue_first(requests) || queue_bytes(replies) >= BYTES_AT_A_TIME)
		write_replies(replies);
	while (!queue_first(requests)) {
		const ssize_t size =
			read(CHILD_SOCKET, queue_room(requests, BYTES_AT_A_TIME), BYTES_AT_A_TIME);

		if (size <= 0)
			_exit(EXIT_SUCCESS);
		requests->bytes.count += size;
	}
	return queue_first(requests);
}

static void confine(const struct start *start)
{
	struct sandbox sandbox = { { start->uid, start->gid },
				   start->parent,
				   .input = CHILD_SOCKET };

	vec_push(&sandbox.kept, CHILD_PAGE);
	if (sandbox_enter(&sandbox))
		_exit(EXIT_FAILURE);
	vec_free(&sandbox.kept);
}

__attribute__((noreturn)) static void serve(const struct child_code *code)
{
	volatile struct child_page *page =
		mmap(NULL, sizeof(*page), PROT_READ | PROT_WRITE, MAP_SHARED, CHILD_PAGE, 0);
	struct queue requests = {}, replies = {};

	if (page == MAP_FAILED)
		_exit(log_error(EXIT_FAILURE, "%s is started by 'floodgate run'", code->name));
	prctl(PR_SET_NAME, code->name, 0, 0, 0);

	const struct envelope *request = next_request(&requests, &replies);
	const struct start *start = envelope_body(request);

	confine(start);

	void *state = code->start(start->secret, request->time_ns);

	for (uint32_t number = 1;; number++) {
		page->in_hand = number;
		queue_add(&replies, REPLY_END, 0, code->handle(state, request, &replies));
		page->in_hand = 0;
		queue_drop_first(&requests);
		request = next_request(&requests, &replies);
	}
}

void child_main(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		if (!strcmp(name, children[i]->name))
			serve(children[i]);
}
