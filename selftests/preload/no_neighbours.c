// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* For LD_PRELOAD. No neighbour entry can be added. */
#include <errno.h>
#include <linux/rtnetlink.h>
#include <stddef.h>
#include <sys/socket.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
ssize_t send(int socket, const void *buffer, size_t size, int flags)
{
	const struct nlmsghdr *message = buffer;

	if (size < sizeof(*message) || message->nlmsg_type != RTM_NEWNEIGH)
		return sendto(socket, buffer, size, flags, NULL, 0);
	errno = ENOBUFS;
	return -1;
}
