// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/sandbox.h"

#include <errno.h>
#include <grp.h>
#include <linux/bpf.h>
#include <linux/capability.h>
#include <linux/seccomp.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "kernel/privilege.h"

/* It has nothing but the numbers of our own descriptors, and needs no writable file system. */
#define EMPTY_DIRECTORY "/proc/self/fdinfo"
#define SPARE_MEMORY (64 << 20)

#define IS(argument, value)                     \
	{                                       \
		argument, SCMP_CMP_EQ, value, 0 \
	}
#define NOT_EXECUTABLE                              \
	{                                           \
		2, SCMP_CMP_MASKED_EQ, PROT_EXEC, 0 \
	}
/* Shared memory stays while any of it is mapped, and so would get round the limit. */
#define NOT_SHARED                                   \
	{                                            \
		3, SCMP_CMP_MASKED_EQ, MAP_SHARED, 0 \
	}

/* libseccomp leaves out those that an architecture does not have. */
static const struct call {
	int number;
	struct scmp_arg_cmp conditions[2];
	bool is_for_commands;
} calls[] = {
	{ .number = SCMP_SYS(write) },
	{ .number = SCMP_SYS(exit_group) },
	/* The C library's, for stdio, malloc() and qsort(). */
	{ .number = SCMP_SYS(writev) },
	{ .number = SCMP_SYS(brk) },
	{ SCMP_SYS(mmap), { NOT_EXECUTABLE, NOT_SHARED }, false },
	{ SCMP_SYS(mmap2), { NOT_EXECUTABLE, NOT_SHARED }, false },
	{ SCMP_SYS(mprotect), { NOT_EXECUTABLE }, false },
	{ .number = SCMP_SYS(mremap) },
	{ .number = SCMP_SYS(munmap) },
	{ .number = SCMP_SYS(sysinfo) },
	{ .number = SCMP_SYS(clock_gettime) },
	{ .number = SCMP_SYS(clock_gettime64) },
	/* AddressSanitizer asks before a function that does not return. */
	{ SCMP_SYS(sigaltstack), { IS(0, 0) }, false },
	/* These reach only the programs and maps that the process has kept. */
	{ SCMP_SYS(bpf), { IS(0, BPF_PROG_TEST_RUN) }, true },
	{ SCMP_SYS(bpf), { IS(0, BPF_MAP_LOOKUP_ELEM) }, true },
	{ SCMP_SYS(bpf), { IS(0, BPF_MAP_UPDATE_ELEM) }, true },
	/* For json-c's hashes, and for isatty(). */
	{ .number = SCMP_SYS(getrandom), .is_for_commands = true },
	{ SCMP_SYS(ioctl), { IS(1, TCGETS) }, true },
	{ SCMP_SYS(ioctl), { IS(1, TIOCGWINSZ) }, true },
};

bool kernel_has_seccomp(void)
{
	return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, NULL, 0, 0) && errno == EFAULT;
}

bool sandbox_changes_user(void)
{
	return !geteuid() || has_capability(CAP_SETUID);
}

int sandbox_check_privilege(void)
{
	if (has_capability(CAP_SETUID) && has_capability(CAP_SETGID) &&
	    has_capability(CAP_SYS_CHROOT) && has_capability(CAP_KILL))
		return 0;
	return log_error(
		-EPERM,
		"hosts' packets are read as another user, which needs CAP_SETUID, CAP_SETGID, CAP_SYS_CHROOT and CAP_KILL");
}

static int fd_compare(const void *a, const void *b)
{
	return COMPARE(*(const int *)a, *(const int *)b);
}

static int close_others(struct sandbox *sandbox)
{
	int first = 0;

	vec_push(&sandbox->kept, sandbox->input);
	vec_sort(&sandbox->kept, fd_compare);
	vec_each(fd, &sandbox->kept) {
		if (*fd > first && syscall(SYS_close_range, first, *fd - 1, 0))
			return -errno;
		if (*fd >= first)
			first = *fd + 1;
	}
	return syscall(SYS_close_range, first, ~0U, 0) ? -errno : 0;
}

/* The first number of statm is the size of the address space, in pages. */
static int limit_memory(void)
{
	FILE *file = fopen("/proc/self/statm", "re");
	char line[128] = "";

	if (!file)
		return -errno;
	if (!fgets(line, sizeof(line), file))
		*line = '\0';
	fclose(file);

	const rlim_t most = strtoull(line, NULL, 10) * getpagesize() + SPARE_MEMORY;
	struct rlimit now = {};

	getrlimit(RLIMIT_AS, &now);
	return most < now.rlim_max && setrlimit(RLIMIT_AS, &(struct rlimit){ most, most }) ? -errno
											   : 0;
}

static int change_user(const struct user *user)
{
	if (chroot(EMPTY_DIRECTORY) || chdir("/"))
		return log_errno(-errno, "cannot change the root directory");
	/* This takes CAP_SETPCAP. Under no_new_privs nothing depends on it. */
	for (int capability = 0; !prctl(PR_CAPBSET_DROP, capability, 0, 0, 0); capability++)
		;
	if (setgroups(0, NULL) || setresgid(user->gid, user->gid, user->gid) ||
	    setresuid(user->uid, user->uid, user->uid))
		return log_errno(-errno, "cannot become the user %u", user->uid);
	return 0;
}

/* With no room for a descriptor, a process can open neither a file nor a socket. */
static int give_up_the_rest(pid_t parent)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3, 0 };
	const struct __user_cap_data_struct no_capabilities[_LINUX_CAPABILITY_U32S_3] = {};
	const struct rlimit none = {};

	if (syscall(SYS_capset, &header, no_capabilities) || setrlimit(RLIMIT_NOFILE, &none) ||
	    setrlimit(RLIMIT_NPROC, &none) || prctl(PR_SET_DUMPABLE, 0, 0, 0, 0) ||
	    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
		return -errno;
	/* Only now, because a change of user clears it. */
	if (prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0))
		return -errno;
	return getppid() == parent ? 0 : -ESRCH;
}

/* A command has more of the C library in use, which copes with a call that fails. */
static int filter_calls(const struct sandbox *sandbox)
{
	const struct scmp_arg_cmp is_input = IS(0, sandbox->input);
	const bool is_command = sandbox->is_command;
	scmp_filter_ctx filter =
		seccomp_init(is_command ? SCMP_ACT_ERRNO(EPERM) : SCMP_ACT_KILL_PROCESS);
	int err = filter ? 0 : -EINVAL;

	for (const struct call *call = calls; call < calls + ARRAY_SIZE(calls) && !err; call++)
		if (is_command || !call->is_for_commands)
			err = seccomp_rule_add_array(filter, SCMP_ACT_ALLOW, call->number,
						     !!call->conditions[0].op +
							     !!call->conditions[1].op,
						     call->conditions);
	/* Allocators give advice of many kinds, and can do without. */
	if (!err)
		err = seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), SCMP_SYS(madvise), 0);
	/* Standard output is open for reading too, if it is a terminal. */
	if (!err)
		err = seccomp_rule_add_array(filter, SCMP_ACT_ALLOW, SCMP_SYS(read), 1, &is_input);
	if (!err)
		err = seccomp_rule_add_array(filter, SCMP_ACT_ALLOW, SCMP_SYS(readv), 1, &is_input);
	if (!err)
		err = seccomp_load(filter);
	seccomp_release(filter);
	return err;
}

int sandbox_enter(struct sandbox *sandbox)
{
	int err = close_others(sandbox);

	if (err)
		return log_errno(err, "cannot close files");
	err = limit_memory();
	if (err)
		return log_errno(err, "cannot limit the memory by /proc/self/statm");
	if (sandbox_changes_user())
		err = change_user(&sandbox->user);
	if (err)
		return err;
	err = give_up_the_rest(sandbox->parent);
	if (err)
		return log_errno(err, "cannot give up privileges");
	err = kernel_has_seccomp() ? filter_calls(sandbox) : 0;
	return err ? log_errno(err, "cannot load the seccomp filter") : 0;
}
