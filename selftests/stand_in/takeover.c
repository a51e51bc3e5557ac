// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Linked into floodgate in front of its parsers, this plays a child that a packet has taken over.
 * The daemon and the sandbox are the real ones. A packet with "takeover:NAME;" has it try NAME.
 *
 * With NO_SECCOMP in its environment, floodgate also finds a kernel that has no seccomp.
 */
#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/bpf.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "daemon/child.h"
#include "harness/children.h"
#include "inspect/devices.h"
#include "privsep/mesh_replies.h"
#include "privsep/share_replies.h"
#include "share/sharing.h"

#define MARK "takeover:"
#define FORGED "forged"

__attribute__((constructor)) static void hide_seccomp(void)
{
	scmp_filter_ctx filter = getenv("NO_SECCOMP") ? seccomp_init(SCMP_ACT_ALLOW) : NULL;

	if (!filter)
		return;
	seccomp_attr_set(filter, SCMP_FLTATR_CTL_NNP, 0);
	seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), SCMP_SYS(seccomp), 0);
	seccomp_rule_add(filter, SCMP_ACT_ERRNO(EINVAL), SCMP_SYS(prctl), 1,
			 SCMP_A0(SCMP_CMP_EQ, PR_SET_SECCOMP));
	if (seccomp_load(filter))
		abort();
	seccomp_release(filter);
}

__attribute__((constructor)) static void fail_to_start(void)
{
	if (!strncmp(program_invocation_name, "floodgate-", strlen("floodgate-")) &&
	    !access(UNSTARTABLE, F_OK))
		_exit(4);
}

static pid_t parent;
static const char *wanted;

__attribute__((constructor)) static void note_parent(void)
{
	parent = getppid();
}

static bool is(const char *name)
{
	return !strncmp(wanted, name, strlen(name)) && wanted[strlen(name)] == ';';
}

/* With live frames, the kernel would carry out what the program returns. */
static bool has_program_that_passes(void)
{
	const uint8_t frame[64] = {};

	for (int fd = 0; fd < 256; fd++) {
		LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame,
			    .data_size_in = sizeof(frame));

		if (!bpf_prog_test_run_opts(fd, &run) && run.retval == XDP_PASS)
			return true;
	}
	return false;
}

/* Says which of the calls that it tries have worked. */
static void try_calls(void)
{
	union bpf_attr map = { .map_id = 1 };

#define TRY(name, worked)                                \
	do {                                             \
		if ((is(name) || is("all")) && (worked)) \
			fputs(name " worked; ", stderr); \
	} while (0)
	TRY("open", open("/etc/passwd", O_RDONLY) >= 0 || open("/", O_RDONLY) >= 0);
	TRY("socket", socket(AF_INET, SOCK_DGRAM, 0) >= 0 || socket(AF_UNIX, SOCK_DGRAM, 0) >= 0);
	TRY("mkdir",
	    !mkdir("/run/lab/open/made", 0700) || !mkdir("../../../run/lab/open/made", 0700));
	TRY("exec", execl("/bin/true", "true", NULL) >= 0);
	TRY("fork", fork() >= 0);
	TRY("signal", !kill(parent, 0));
	TRY("ptrace", !ptrace(PTRACE_SEIZE, parent, NULL, NULL));
	TRY("bpf", !syscall(SYS_bpf, BPF_MAP_GET_NEXT_ID, &map, sizeof(map)));
	TRY("xdp", has_program_that_passes());
	TRY("setuid", !setuid(0));
	TRY("rlimit", !setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 64, 64 }));
	TRY("memory",
	    mmap(NULL, 128 << 20, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
	if (is("code") &&
	    mmap(NULL, 1, PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED)
		fputs("code worked; ", stderr);
	if (is("shared") &&
	    mmap(NULL, 1, PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0) != MAP_FAILED)
		fputs("shared worked; ", stderr);
	fputs("tried", stderr);
	_exit(3);
}

static void reply(enum envelope_type type, const void *body, size_t size, const char *payload)
{
	struct queue queue = {};

	memcpy(mempcpy(queue_add(&queue, type, size + strlen(payload), 0), body, size), payload,
	       strlen(payload));
	if (write(CHILD_SOCKET, queue.bytes.at, queue.bytes.count) < 0)
		abort();
	queue_free(&queue);
}

static void misbehave(void)
{
	if (is("crash"))
		__builtin_trap();
	for (volatile bool spins = is("spin"); spins;)
		;
	if (is("sleep") && read(CHILD_SOCKET, &(char){ 0 }, 1))
		abort();
	if (is("words")) {
		fputs("\033[2Jcleared\nfloodgate: reloaded", stderr);
		_exit(3);
	}
	try_calls();
}

static bool finds_mark(const void *bytes, size_t size)
{
	const char *mark = memmem(bytes, size, MARK, strlen(MARK));

	wanted = mark ? mark + strlen(MARK) : NULL;
	return mark;
}

/* The slots are those of three_lans(), where the rule names lan and iot. */
static void forge_replies(const struct fg_arrival *arrival)
{
	struct share_send send = { arrival->source,
				   arrival->dest,
				   FG_MDNS_PORT,
				   NO_ASKER,
				   .source_port = FG_MDNS_PORT,
				   .slot = 0,
				   .rule_id = arrival->rule_id,
				   .ttl = 255 };
	struct share_expect expect = { 1000, 1000, FG_FIRST_SEARCH_PORT, FG_MDNS_PORT, 0 };
	const struct share_count count = { .ifindex = arrival->ifindex,
					   .rule_id = arrival->rule_id,
					   .outcome = FG_RATE_LIMITED };

	if (is("port"))
		send.dest_port = 53;
	else if (is("unicast"))
		addr_parse("10.0.1.2", &send.group);
	else if (is("interface"))
		send.slot = 2;
	else if (is("source"))
		addr_parse("10.0.3.2", &send.source);
	else if (is("unasked") || is("as-asker"))
		send.asker = 0;
	else if (is("expect"))
		expect.search_port = 22;
	else if (is("counter"))
		reply(REPLY_COUNT, &count, sizeof(count), "");
	else if (is("election"))
		reply(REPLY_ELECTION, &(struct fg_election){}, sizeof(struct fg_election), "");
	else if (!is("allowed"))
		misbehave();
	if (is("as-asker"))
		send.slot = 1;
	if (is("expect") || is("as-asker"))
		reply(REPLY_EXPECT, &expect, sizeof(expect), "");
	reply(REPLY_SEND, &send, sizeof(send), FORGED);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
typeof(sharing_take) __real_sharing_take, __wrap_sharing_take;
typeof(node_hear_hello) __real_node_hear_hello, __wrap_node_hear_hello;
typeof(devices_add) __real_devices_add, __wrap_devices_add;

void __wrap_sharing_take(struct sharing *sharing, const struct fg_arrival *arrival, uint64_t now_ns)
{
	if (arrival->length <= FG_MAX_MESSAGE && finds_mark(arrival + 1, arrival->length))
		forge_replies(arrival);
	else
		__real_sharing_take(sharing, arrival, now_ns);
}

enum fg_outcome __wrap_node_hear_hello(struct mesh_node *node, const struct fg_sender_key *key,
				       const struct fg_addr *source, const void *bytes, size_t size,
				       uint64_t now)
{
	if (!finds_mark(bytes, size))
		return __real_node_hear_hello(node, key, source, bytes, size, now);
	if (!is("send"))
		misbehave();
	reply(REPLY_SEND, &(struct mesh_send){ key->ifindex }, sizeof(struct mesh_send), FORGED);
	return FG_BAD_HELLO;
}

void __wrap_devices_add(struct devices *devices, uint32_t ifindex, const struct frame *frame)
{
	if (finds_mark(frame->bytes, frame->length))
		misbehave();
	__real_devices_add(devices, ifindex, frame);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
