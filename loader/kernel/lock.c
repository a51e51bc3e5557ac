// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "kernel/snapshot.h"

#define LOCK_FILE RUN_DIRECTORY "/lock"

/* Every release has the first three in the same place. An inode number has 32 bits. */
static off_t place_of(enum lock lock, ino_t namespace)
{
	return lock < LOCK_RELOAD ? (off_t) namespace * LOCK_RELOAD + lock
				  : ((off_t)lock << 32) + (off_t) namespace;
}

static int operate(enum lock lock, int command, struct flock *range)
{
	/* Closing any descriptor of a file drops the process's locks on it, so this one stays. */
	static int file = -1;
	static struct stat namespace;

	if (file < 0) {
		mkdir(RUN_DIRECTORY, 0700);
		if (stat("/proc/self/ns/net", &namespace))
			return log_errno(-errno, "cannot tell the network namespace from /proc");
		file = open(LOCK_FILE, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
		if (file < 0)
			return log_errno(-errno, "cannot open %s", LOCK_FILE);
	}
	range->l_start = place_of(lock, namespace.st_ino);
	range->l_len = 1;
	if (!fcntl(file, command, range))
		return 0;
	return errno == EAGAIN || errno == EACCES ? -EBUSY
						  : log_errno(-errno, "cannot lock %s", LOCK_FILE);
}

int lock_wait(enum lock lock)
{
	return operate(lock, F_SETLKW, &(struct flock){ .l_type = F_WRLCK });
}

int lock_try(enum lock lock)
{
	return operate(lock, F_SETLK, &(struct flock){ .l_type = F_WRLCK });
}

void lock_release(enum lock lock)
{
	operate(lock, F_SETLK, &(struct flock){ .l_type = F_UNLCK });
}

bool lock_held(enum lock lock, pid_t *holder)
{
	struct flock range = { .l_type = F_WRLCK };

	if (operate(lock, F_GETLK, &range) || range.l_type == F_UNLCK)
		return false;
	*holder = range.l_pid;
	return true;
}

struct sockaddr_un run_socket_address(const char *name)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), RUN_DIRECTORY "/%s-%" PRIu64, name,
		 netns_cookie());
	return address;
}
