// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/privilege.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/capability.h>
#include <sys/personality.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#define OLDEST_MAJOR 6
#define OLDEST_MINOR 1

bool kernel_is_at_least(unsigned int major, unsigned int minor)
{
	struct utsname system = {};
	char *rest;

	uname(&system);

	const unsigned long its_major = strtoul(system.release, &rest, 10);
	const unsigned long its_minor = *rest ? strtoul(rest + 1, NULL, 10) : 0;

	return its_major > major || (its_major == major && its_minor >= minor);
}

/* A 32-bit process may run under a personality that changes the machine's name. */
bool kernel_is_64_bit(void)
{
	const int before = personality(PER_LINUX);
	struct utsname system = {};

	uname(&system);
	personality(before);
	return sizeof(long) == 8 || strstr(system.machine, "64");
}

bool has_capability(unsigned int capability)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3, 0 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {};

	return !syscall(SYS_capget, &header, sets) &&
	       (sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability));
}

int check_privilege(void)
{
	struct utsname system;
	uint32_t id;

	if (!uname(&system) && !kernel_is_at_least(OLDEST_MAJOR, OLDEST_MINOR))
		return log_error(-ENOSYS, "this kernel is %s, and Linux %d.%d or later is needed",
				 system.release, OLDEST_MAJOR, OLDEST_MINOR);

	/* Asking tells more than the capability sets do: a user namespace's root is refused too. */
	const int err = bpf_prog_get_next_id(0, &id);

	if (err == -ENOSYS)
		return log_error(
			err,
			"this kernel was built without BPF; one with CONFIG_BPF_SYSCALL is needed");
	if (err == -EPERM || !has_capability(CAP_NET_ADMIN))
		return log_error(
			-EPERM,
			"this needs root, or CAP_SYS_ADMIN, CAP_NET_ADMIN and CAP_NET_RAW; run it with sudo");
	return 0;
}
