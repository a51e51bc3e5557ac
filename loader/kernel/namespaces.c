// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/namespaces.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/net_namespace.h>
#include <sched.h>

#include "kernel/netlink.h"

static void read_id(const struct nlmsghdr *message, void *id)
{
	const struct nlattr *attrs[NETNSA_MAX + 1] = {};

	index_attrs(message, sizeof(struct rtgenmsg), attrs, ARRAY_SIZE(attrs));
	attr_copy(attrs[NETNSA_NSID], id, sizeof(int32_t));
}

static int32_t id_of(const char *path)
{
	AUTO_CLOSE int namespace = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	struct request request = {};
	int32_t id = NETNSA_NSID_NOT_ASSIGNED;

	request_add(&request, RTM_GETNSID, 0, sizeof(struct rtgenmsg));
	attr_put_u32(request.last, NETNSA_FD, namespace);
	request_send(NETLINK_ROUTE, &request, read_id, &id);
	return id;
}

void netns_list_read(netns_list *namespaces)
{
	glob_t paths;

	if (glob("/run/netns/*", GLOB_NOSORT, NULL, &paths))
		return;
	for (size_t i = 0; i < paths.gl_pathc; i++)
		vec_push(namespaces, (struct named_netns){ id_of(paths.gl_pathv[i]),
							   text_copy(paths.gl_pathv[i]) });
	globfree(&paths);
}

void netns_list_free(netns_list *namespaces)
{
	vec_each(namespace, namespaces)
		free(namespace->path);
	vec_free(namespaces);
}

static int socket_here(void)
{
	const int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	return fd < 0 ? -errno : fd;
}

/* A socket stays in the namespace in which it was made. */
static int socket_in(const char *path)
{
	AUTO_CLOSE int home = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
	AUTO_CLOSE int away = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

	/* The first move goes nowhere, and shows that there is a way back. */
	if (setns(home, CLONE_NEWNET) || setns(away, CLONE_NEWNET))
		return -errno;

	const int fd = socket_here();

	if (setns(home, CLONE_NEWNET)) {
		log_errno(-errno, "cannot return from the network namespace %s", path);
		exit(EXIT_FAILURE);
	}
	return fd;
}

int netns_socket(const netns_list *namespaces, int32_t id)
{
	if (id == NETNSA_NSID_NOT_ASSIGNED)
		return socket_here();
	vec_each(namespace, namespaces)
		if (namespace->id == id)
			return socket_in(namespace->path);
	return -ENODEV;
}
