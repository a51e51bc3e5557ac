// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The protocol of sd_notify(3) is one datagram, which is not worth a dependency. */
#include "daemon/daemon.h"

#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>

/* As long as systemd waits for a service to start. */
#define PATIENCE_SEC 90

void notify_supervisor(const char *state)
{
	const char *path = getenv("NOTIFY_SOCKET");
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	if (!path || (path[0] != '/' && path[0] != '@') || strlen(path) >= sizeof(address.sun_path))
		return;

	AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	memcpy(address.sun_path, path, strlen(path));
	if (path[0] == '@')
		address.sun_path[0] = '\0';
	/* At boot the socket's queue may be full for a while. */
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){ .tv_sec = PATIENCE_SEC },
		   sizeof(struct timeval));
	sendto(fd, state, strlen(state), 0, (const void *)&address,
	       offsetof(struct sockaddr_un, sun_path) + strlen(path));
}
