// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/lab.h"

#include <CUnit/CUnit.h>
#include <fcntl.h>
#include <libgen.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "util/intern.h"

struct node {
	const char *name;
	int namespace;
	int statistics;
};

const char *build_directory;
static VEC(struct node) nodes;
static VEC(int) fds;
static text_list texts;
static cpu_set_t all_cpus;
static int home = -1;
void (*stop_sending_thread)(void);

static void set_path(void)
{
	static char self[4096];
	const char *cache = getenv("FLOODGATE_CACHE") ?: "/var/cache/floodgate";

	build_directory =
		readlink("/proc/self/exe", self, sizeof(self) - 1) > 0 ? dirname(self) : ".";
	setenv("PATH",
	       text("/run/lab/bin:%s:%s:/usr/sbin:/sbin:%s/tools/usr/sbin:%s/tools/usr/bin",
		    build_directory, getenv("PATH"), cache, cache),
	       1);
	setenv("FLOODGATE_TOOLS", text("%s/tools", cache), 1);
}

void lab_isolate(void)
{
	set_path();
	sched_getaffinity(0, sizeof(all_cpus), &all_cpus);
	isolate();
	if (is_isolated())
		home = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
	/* What a command leaves running becomes our child, so that stop_all() finds it. */
	prctl(PR_SET_CHILD_SUBREAPER, 1);
}

int keep_fd(int fd)
{
	REQUIRE(fd >= 0);
	vec_push(&fds, fd);
	return fd;
}

const char *text(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vec_push(&texts, text_vformat(format, args));
	va_end(args);
	return *vec_last(&texts);
}

void write_file(const char *path, const void *bytes, size_t size)
{
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);

	if (home < 0)
		skip_test("it needs root");
	check_that(fd >= 0 && write(fd, bytes, size) == (ssize_t)size, __FILE__, __LINE__,
		   "cannot write %s", path);
}

const char *read_file(const char *path)
{
	AUTO_FREE char *contents = NULL;
	FILE *in = fopen(path, "re");
	size_t room = 0;
	const bool got = in && getdelim(&contents, &room, '\0', in) > 0;

	if (in)
		fclose(in);
	return text("%s", got ? contents : "");
}

/* A new node says nothing unasked, and does not inherit this machine's IPv4 settings. */
static void make_node(const char *name)
{
	static const char *const settings[][2] = {
		{ "ipv6/conf/default/accept_dad", "0" },
		{ "ipv6/conf/default/router_solicitations", "0" },
		{ "ipv4/conf/all/rp_filter", "0" },
		{ "ipv4/conf/default/rp_filter", "0" },
		{ "ipv4/ip_forward", "0" },
		{ "ipv4/conf/all/accept_redirects", "1" },
		{ "ipv4/conf/all/send_redirects", "1" },
	};
	const char *path = text("/run/netns/%s", name);

	write_file(path, "", 0);
	REQUIRE(!unshare(CLONE_NEWNET) &&
		!mount("/proc/thread-self/ns/net", path, NULL, MS_BIND, NULL));
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		write_file(text("/proc/sys/net/%s", settings[i][0]), settings[i][1], 1);
	vec_push(&nodes,
		 (struct node){ text("%s", name), keep_fd(open(path, O_RDONLY | O_CLOEXEC)),
				keep_fd(open("/proc/thread-self/net/dev", O_RDONLY | O_CLOEXEC)) });
}

void enter(const char *name)
{
	vec_each(node, &nodes) {
		if (!strcmp(node->name, name)) {
			REQUIRE(!setns(node->namespace, CLONE_NEWNET));
			return;
		}
	}
	make_node(name);
}

static uint64_t traffic_digest(void)
{
	static char table[65536];
	uint64_t digest = 0;

	vec_each(node, &nodes) {
		const ssize_t size = pread(node->statistics, table, sizeof(table), 0);

		digest = hash_bytes(digest, table, size > 0 ? size : 0);
	}
	return digest;
}

static bool is_still(uint64_t *digest, int *rounds)
{
	const uint64_t now = traffic_digest();

	*rounds = now == *digest ? *rounds + 1 : 0;
	*digest = now;
	return *rounds == 3;
}

void wait_for_silence(void)
{
	uint64_t digest = 0;
	int rounds = 0;

	EVENTUALLY(is_still(&digest, &rounds));
}

int cpu_count(void)
{
	return CPU_COUNT(&all_cpus);
}

void pin_to_cpu(int cpu)
{
	cpu_set_t one;

	CPU_ZERO(&one);
	for (int i = 0; i < CPU_SETSIZE; i++)
		if (CPU_ISSET(i, &all_cpus) && !cpu--)
			CPU_SET(i, &one);
	sched_setaffinity(0, sizeof(one), CPU_COUNT(&one) ? &one : &all_cpus);
}

void lab_clear(void)
{
	if (stop_sending_thread)
		stop_sending_thread();
	if (!take_network_down()) {
		check_that(false, __FILE__, __LINE__, "the network was not taken down");
		if (!CU_is_test_running())
			exit(EXIT_FAILURE);
	}

	const bool failed = CU_is_test_running() && CU_get_number_of_failures();

	if (home >= 0 && nodes.count &&
	    !try_sh(NULL, "cd /run/lab; %s rm -rf ./*",
		    failed ? "tail -vn 12 *.log 2>/dev/null || true;" : "") &&
	    failed)
		fputs(output, stdout);
	vec_each(fd, &fds)
		close(*fd);
	vec_each(node, &nodes) {
		const char *path = text("/run/netns/%s", node->name);

		umount2(path, MNT_DETACH);
		unlink(path);
	}
	if (home >= 0)
		setns(home, CLONE_NEWNET);
	pin_to_cpu(-1);
	vec_free(&fds);
	vec_free(&nodes);
	text_list_free(&texts);
	check_context[0] = '\0';
}
