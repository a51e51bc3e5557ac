// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The tests and the benchmark leave no namespace with a link up, however they end. */
#include "harness/namespaces.h"
#include "harness/stream.h"

#include <fcntl.h>
#include <linux/rtnetlink.h>
#include <sched.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* An epoll instance lists its descriptors in the order in which they became ready. */
struct timeline {
	int epoll;
	VEC(int) fds;
};

/* The descriptor is copied, so that it outlasts lab_clear(). */
static void timeline_add(struct timeline *timeline, const char *name, int fd, uint32_t events)
{
	struct epoll_event event = { events, { .ptr = (void *)name } };

	vec_push(&timeline->fds, fcntl(fd, F_DUPFD_CLOEXEC, 0));
	REQUIRE(!epoll_ctl(timeline->epoll, EPOLL_CTL_ADD, *vec_last(&timeline->fds), &event));
}

static const char *timeline_finish(struct timeline *timeline)
{
	struct epoll_event events[8];
	const int count = epoll_wait(timeline->epoll, events, ARRAY_SIZE(events), 0);
	const char *names = "";

	for (int i = 0; i < count; i++)
		names = text("%s%s%s", names, i ? ", " : "", (const char *)events[i].data.ptr);
	vec_each(fd, &timeline->fds)
		close(*fd);
	vec_free(&timeline->fds);
	close(timeline->epoll);
	return names;
}

static int tc_events(const char *node)
{
	const struct sockaddr_nl local = { AF_NETLINK, .nl_groups = RTMGRP_TC };

	enter(node);

	const int fd = keep_fd(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));

	REQUIRE(!bind(fd, (const void *)&local, sizeof(local)));
	return fd;
}

/* Returns a pidfd. The sender is a shell's child, which the harness was never told of. */
static int start_background_sender(void)
{
	const char *pid = sh("a", "ping -qi0.01 -w60 10.0.2.2 >/dev/null 2>&1 & echo $!");

	return keep_fd((int)syscall(SYS_pidfd_open, strtol(pid, NULL, 10), 0));
}

/* A packet socket gets an error when its link goes down. */
TEST(teardown, senders_stop_and_floodgate_detaches_before_links_go_down)
{
	three_lans();
	attach("r", STREAM_RULE "set hook tc");
	stream_start();

	struct timeline timeline = { epoll_create1(EPOLL_CLOEXEC) };

	timeline_add(&timeline, "down", tap("a", "eth0"), EPOLLERR);
	timeline_add(&timeline, "down", tap("r", "lan"), EPOLLERR);
	timeline_add(&timeline, "detached", tc_events("r"), EPOLLIN);
	timeline_add(&timeline, "stopped", start_background_sender(), EPOLLIN);

	namespace_list held = namespaces_hold(getpid());

	lab_clear();
	CHECK_TEXT(timeline_finish(&timeline), "stopped, detached, down, down");
	/* Had the stream's thread gone on sending in a, it would have found no route. */
	CHECK(!setns(held.at[0], CLONE_NEWNET));
	CHECK_HAS(sh(NULL, "nstat -asz IpOutNoRoutes | tr -s ' '"), "NoRoutes 0 ");
	namespaces_check_down(&held);
}

/* If it fails, it may upset the kernel. */
TEST(teardown, a_veth_with_gro_is_down_before_its_xdp_program_goes, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	three_lans();
	sh("r", "ethtool -K lan gro on");
	attach("r", STREAM_RULE "set hook xdp");

	struct timeline timeline = { epoll_create1(EPOLL_CLOEXEC) };

	timeline_add(&timeline, "detached", tc_events("r"), EPOLLIN);
	timeline_add(&timeline, "down", tap("r", "lan"), EPOLLERR);
	CHECK(take_network_down());
	CHECK_TEXT(timeline_finish(&timeline), "down, detached");
}

/* The process that does the benchmark's work is the second of its PID namespace. */
static pid_t benchmark_worker(void)
{
	return (pid_t)strtol(
		sh(NULL,
		   "cat /proc/[0-9]*/status 2>/dev/null | awk '$1 == \"NSpid:\" && $3 == 2 { print $2 }'"),
		NULL, 10);
}

static bool is_under_load(pid_t benchmark)
{
	return !try_sh(
		NULL,
		"nsenter --net=$(echo /proc/%d/root/run/netns/far*) ethtool -S out0 | grep 'xdp_drops: [0-9][0-9][0-9]'",
		benchmark);
}

/* The tests share this part of the harness with the benchmark. */
TEST(teardown, a_benchmark_that_is_cut_short, SLOW | NEEDS_BENCH)
{
	enum target {
		PROCESS,
		GROUP,
		WORKER,
		NOBODY
	};
	static const struct {
		const char *about;
		enum target target;
		int signal;
	} endings[] = {
		{ "Ctrl-C", GROUP, SIGINT },
		{ "kill", PROCESS, SIGTERM },
		{ "kill -9 of the job", GROUP, SIGKILL },
		{ "a crash", WORKER, SIGKILL },
		{ "the end of a test that ran it", NOBODY },
	};

	for (size_t i = 0; i < ARRAY_SIZE(endings); i++) {
		const enum target target = endings[i].target;
		const pid_t benchmark =
			spawn("r", "bench", "setsid %s --quick --rounds 300 'subnets, dedup off/4'",
			      built(NEEDS_BENCH));

		CONTEXT("%s", endings[i].about);
		EVENTUALLY(is_under_load(benchmark));

		namespace_list held = namespaces_hold(benchmark);
		const pid_t process = target == WORKER ? benchmark_worker() : benchmark;

		REQUIRE(process > 0);
		if (target != NOBODY) {
			kill(target == GROUP ? -process : process, endings[i].signal);
			CHECK_EQUAL(stop(benchmark, 0), 128 + endings[i].signal);
		}
		/* SIGKILL gives the benchmark no time to wait for the teardown. */
		if (target == NOBODY || (target == GROUP && endings[i].signal == SIGKILL))
			stop_all();
		namespaces_check_down(&held);
	}
}
