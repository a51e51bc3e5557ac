// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/pulse.h"

#include <errno.h>
#include <poll.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kernel/lock.h"

#define PATIENCE_MSEC 2000
#define LISTING_PATIENCE_MSEC 10000
#define ANSWERS_AT_A_TIME 64

static int stream_socket(void)
{
	return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

static int listen_at(const char *name)
{
	const struct sockaddr_un address = run_socket_address(name);
	int listener = stream_socket();

	unlink(address.sun_path);
	if (!bind(listener, (const void *)&address, sizeof(address)) &&
	    !listen(listener, ANSWERS_AT_A_TIME))
		return listener;

	const int err = log_errno(-errno, "cannot make %s", address.sun_path);

	cleanup_close(&listener);
	return err;
}

static void stop_listening(const char *name, int *listener)
{
	const struct sockaddr_un address = run_socket_address(name);

	if (*listener >= 0)
		unlink(address.sun_path);
	cleanup_close(listener);
}

/* Returns whether the daemon has answered in time. */
static bool await_answer(const char *name, int asker, int patience_msec)
{
	const struct sockaddr_un address = run_socket_address(name);

	return !connect(asker, (const void *)&address, sizeof(address)) &&
	       poll(&(struct pollfd){ asker, POLLIN, 0 }, 1, patience_msec) > 0;
}

int pulse_open(void)
{
	return listen_at("pulse");
}

void pulse_answer(int listener, enum pulse pulse, const struct children *children)
{
	uint8_t answer[1 + sizeof(*children)] = { pulse };

	memcpy(answer + 1, children, sizeof(*children));
	for (int i = 0; i < ANSWERS_AT_A_TIME; i++) {
		AUTO_CLOSE int asker = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

		if (asker < 0)
			return;
		send(asker, answer, sizeof(answer), MSG_NOSIGNAL);
	}
}

void pulse_close(int *listener)
{
	stop_listening("pulse", listener);
}

enum pulse pulse_take(pid_t *daemon, struct children *children)
{
	AUTO_CLOSE int asker = stream_socket();
	uint8_t answer[1 + sizeof(*children)] = {};

	if (!lock_held(LOCK_DAEMON, daemon))
		return PULSE_NO_DAEMON;
	if (await_answer("pulse", asker, PATIENCE_MSEC) &&
	    recv(asker, answer, sizeof(answer), 0) > 0) {
		memcpy(children, answer + 1, sizeof(*children));
		return *answer;
	}
	return lock_held(LOCK_DAEMON, daemon) ? PULSE_STUCK : PULSE_NO_DAEMON;
}

static const char *const listing_names[LISTING_KINDS] = { "devices", "groups" };

int listings_open(struct listings *listings)
{
	int err = 0;

	for (enum listing_kind kind = 0; kind < LISTING_KINDS; kind++) {
		listings->listeners[kind] = err ?: listen_at(listing_names[kind]);
		err = MIN(listings->listeners[kind], 0);
	}
	return err;
}

void listings_close(struct listings *listings)
{
	for (enum listing_kind kind = 0; kind < LISTING_KINDS; kind++)
		stop_listening(listing_names[kind], &listings->listeners[kind]);
}

/* One byte, and the descriptor if there is one. */
struct parcel {
	struct msghdr message;
	struct iovec part;
	char byte;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

static struct cmsghdr *wrap(struct parcel *parcel)
{
	*parcel = (struct parcel){ .part = { &parcel->byte, 1 } };
	parcel->message.msg_iov = &parcel->part;
	parcel->message.msg_iovlen = 1;
	parcel->message.msg_control = parcel->control;
	parcel->message.msg_controllen = sizeof(parcel->control);
	return (struct cmsghdr *)parcel->control;
}

void listing_answer(int asker, int file)
{
	struct parcel parcel;
	struct cmsghdr *rights = wrap(&parcel);

	rights->cmsg_len = CMSG_LEN(sizeof(file));
	rights->cmsg_level = SOL_SOCKET;
	rights->cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(rights), &file, sizeof(file));
	if (file >= 0)
		sendmsg(asker, &parcel.message, MSG_NOSIGNAL | MSG_DONTWAIT);
	close(asker);
}

int listing_take(enum listing_kind kind)
{
	AUTO_CLOSE int asker = stream_socket();
	struct parcel parcel;
	const struct cmsghdr *rights = wrap(&parcel);
	int file = -1;

	if (await_answer(listing_names[kind], asker, LISTING_PATIENCE_MSEC) &&
	    recvmsg(asker, &parcel.message, MSG_CMSG_CLOEXEC) > 0 &&
	    rights->cmsg_type == SCM_RIGHTS)
		memcpy(&file, CMSG_DATA(rights), sizeof(file));
	return file;
}
