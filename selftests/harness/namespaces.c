// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/namespaces.h"

#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <unistd.h>

#include "commands/commands.h"

namespace_list namespaces_hold(pid_t process)
{
	CLEANUP(globfree) glob_t paths = {};
	namespace_list held = {};

	REQUIRE(!glob(text("/proc/%d/root/run/netns/*", process), 0, NULL, &paths) &&
		!glob(text("/proc/%d/ns/net", process), GLOB_APPEND, NULL, &paths));
	for (size_t i = 0; i < paths.gl_pathc; i++)
		vec_push(&held, open(paths.gl_pathv[i], O_RDONLY | O_CLOEXEC));
	return held;
}

void namespaces_check_down(namespace_list *held)
{
	checks_for_the_test();
	vec_each(namespace, held) {
		if (CHECK(!setns(*namespace, CLONE_NEWNET))) {
			CHECK_TEXT(sh(NULL, "ip -brief link show up"), "");
			CHECK_EQUAL(try_sh(NULL, "floodgate status"), EXIT_NOT_ATTACHED);
		}
	}
	/* Only now, since a namespace that ends takes its veths' peers along. */
	vec_each(namespace, held)
		close(*namespace);
	vec_free(held);
}
