// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* For LD_PRELOAD. While /run/lab/interrupt exists, every list of links counts as interrupted. */
#include <linux/rtnetlink.h>
#include <sys/socket.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
ssize_t recv(int socket, void *buffer, size_t size, int flags)
{
	const ssize_t length = recvfrom(socket, buffer, size, flags, NULL, NULL);
	struct nlmsghdr *message = buffer;

	if (size && length >= (ssize_t)sizeof(*message) && message->nlmsg_type == RTM_NEWLINK &&
	    (message->nlmsg_flags & NLM_F_MULTI) && !access("/run/lab/interrupt", F_OK))
		message->nlmsg_flags |= NLM_F_DUMP_INTR;
	return length;
}
