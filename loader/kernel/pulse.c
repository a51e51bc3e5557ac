// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/pulse.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kernel/lock.h"

#define PATIENCE_MSEC 2000
#define ANSWERS_AT_A_TIME 64

static int stream_socket(void)
{
	return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

int pulse_open(void)
{
	const struct sockaddr_un address = run_socket_address("pulse");
	int listener = stream_socket();

	unlink(address.sun_path);
	if (!bind(listener, (const void *)&address, sizeof(address)) &&
	    !listen(listener, ANSWERS_AT_A_TIME))
		return listener;

	const int err = log_errno(-errno, "cannot make %s", address.sun_path);

	cleanup_close(&listener);
	return err;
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
	const struct sockaddr_un address = run_socket_address("pulse");

	if (*listener >= 0)
		unlink(address.sun_path);
	cleanup_close(listener);
}

enum pulse pulse_take(pid_t *daemon, struct children *children)
{
	const struct sockaddr_un address = run_socket_address("pulse");
	AUTO_CLOSE int asker = stream_socket();
	uint8_t answer[1 + sizeof(*children)] = {};

	if (!lock_held(LOCK_DAEMON, daemon))
		return PULSE_NO_DAEMON;
	if (!connect(asker, (const void *)&address, sizeof(address)) &&
	    poll(&(struct pollfd){ asker, POLLIN, 0 }, 1, PATIENCE_MSEC) > 0 &&
	    recv(asker, answer, sizeof(answer), 0) > 0) {
		memcpy(children, answer + 1, sizeof(*children));
		return *answer;
	}
	return lock_held(LOCK_DAEMON, daemon) ? PULSE_STUCK : PULSE_NO_DAEMON;
}
