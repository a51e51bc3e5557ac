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

#define REPORT_BYTES 32768
#define PATIENCE_SEC 60

void report_begin(struct report *report)
{
	const struct sockaddr_un address = run_socket_address("reload");

	report->socket = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	/* Now, so that no command gets the result of a reload that began before it asked. */
	if (connect(report->socket, (const void *)&address, sizeof(address)))
		cleanup_close(&report->socket);
	log_copy = text_stream(&report->text, &report->length);
	fputc('?', log_copy);
}

void report_end(struct report *report, int err)
{
	fclose(log_copy);
	log_copy = NULL;
	report->text[0] = (char)MIN(-err, UINT8_MAX);
	if (report->socket >= 0)
		send(report->socket, report->text, MIN(report->length, REPORT_BYTES), 0);
	cleanup_close(&report->socket);
	free(report->text);
}

static int await_report(int listener, pid_t daemon)
{
	static char report[REPORT_BYTES];

	if (kill(daemon, SIGHUP))
		return log_errno(-errno, "cannot signal the daemon");
	for (int i = 0; i < PATIENCE_SEC; i++) {
		const bool ready = poll(&(struct pollfd){ listener, POLLIN, 0 }, 1, 1000) > 0;
		const ssize_t length = ready ? recv(listener, report, sizeof(report), 0) : 0;

		if (length > 0) {
			fwrite(report + 1, 1, length - 1, stderr);
			return -(uint8_t)report[0];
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
	result = await_report(listener, daemon);
	unlink(address.sun_path);
	return result;
}
