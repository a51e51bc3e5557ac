// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/signals.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "util/log.h"

int signals_open(bool with_hangup)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	if (with_hangup)
		sigaddset(&set, SIGHUP);
	signal(SIGPIPE, SIG_IGN);
	sigprocmask(SIG_BLOCK, &set, NULL);

	const int fd = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);

	return fd < 0 ? log_errno(-errno, "cannot wait for signals") : fd;
}

int signals_wait(int fd, int milliseconds)
{
	struct pollfd ready = { .fd = fd, .events = POLLIN };
	struct signalfd_siginfo info;

	if (poll(&ready, 1, milliseconds) <= 0 || read(fd, &info, sizeof(info)) != sizeof(info))
		return 0;
	return (int)info.ssi_signo;
}
