// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Tells `floodgate run --reload` how a reload went. The request is still SIGHUP. The command binds
 * a socket in root's directory first, and the daemon sends one datagram there: a byte with the
 * errno, and then the messages.
 */
#include "daemon/daemon.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/param.h>
#include <unistd.h>

#include "kernel/lock.h"

#define REPLY_BYTES 32768
#define PATIENCE_SEC 60

void reload_reply_begin(struct reload_reply *reply)
{
	const struct sockaddr_un address = run_socket_address("reload");

	reply->socket = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	/* Now, so that no command gets the result of a reload that began before it asked. */
	if (connect(reply->socket, (const void *)&address, sizeof(address)))
		cleanup_close(&reply->socket);
	log_copy = text_stream(&reply->text, &reply->length);
	fputc('?', log_copy);
}

void reload_reply_end(struct reload_reply *reply, int err)
{
	fclose(log_copy);
	log_copy = NULL;
	reply->text[0] = (char)MIN(-err, UINT8_MAX);
	if (reply->socket >= 0)
		send(reply->socket, reply->text, MIN(reply->length, REPLY_BYTES), 0);
	cleanup_close(&reply->socket);
	free(reply->text);
}

static int await_reply(int listener, pid_t daemon)
{
	static char reply[REPLY_BYTES];

	if (kill(daemon, SIGHUP))
		return log_errno(-errno, "cannot signal the daemon");
	for (int i = 0; i < PATIENCE_SEC; i++) {
		const bool ready = poll(&(struct pollfd){ listener, POLLIN, 0 }, 1, 1000) > 0;
		const ssize_t length = ready ? recv(listener, reply, sizeof(reply), 0) : 0;

		if (length > 0) {
			fwrite(reply + 1, 1, length - 1, stderr);
			return -(uint8_t)reply[0];
		}
		if (!lock_held(LOCK_DAEMON, &daemon))
			return log_error(-ESRCH, "the daemon has ended; its log says why");
	}
	return log_error(
		-ETIMEDOUT,
		"the daemon has not said how the reload went; see its log, and restart it if it is of an earlier release");
}

int daemon_reload(pid_t daemon)
{
	const struct sockaddr_un address = run_socket_address("reload");
	AUTO_CLOSE int listener = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	int result = lock_wait(LOCK_RELOAD);

	if (result)
		return result;
	if (daemon <= 0)
		return log_error(-ESRCH, "the daemon is in another PID namespace; run this there");
	unlink(address.sun_path);
	if (bind(listener, (const void *)&address, sizeof(address)))
		return log_errno(-errno, "cannot make %s", address.sun_path);
	result = await_reply(listener, daemon);
	unlink(address.sun_path);
	return result;
}
