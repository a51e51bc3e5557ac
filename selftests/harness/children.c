// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/children.h"

#include <glob.h>

/* Unlike read_file(), it takes a process that has just gone. */
static const char *proc_text(pid_t process, const char *name)
{
	FILE *file = fopen(text("/proc/%d/%s", process, name), "re");
	static char bytes[8192];

	bytes[file ? fread(bytes, 1, sizeof(bytes) - 1, file) : 0] = '\0';
	if (file)
		fclose(file);
	return bytes;
}

const char *process_status(pid_t process, const char *name)
{
	const char *line = strstr(text("\n%s", proc_text(process, "status")), text("\n%s:", name));

	if (!line)
		return "";
	line += strlen(name) + 2;
	line += strspn(line, " \t");
	return text("%.*s", (int)strcspn(line, "\n"), line);
}

bool is_alive(pid_t process)
{
	const char *state = process_status(process, "State");

	return *state && *state != 'Z' && *state != 'X';
}

pid_t child_named(pid_t parent, const char *name)
{
	CLEANUP(globfree) glob_t processes = {};

	REQUIRE(!glob("/proc/[1-9]*", 0, NULL, &processes));
	for (size_t i = 0; i < processes.gl_pathc; i++) {
		const pid_t pid = (pid_t)strtol(processes.gl_pathv[i] + strlen("/proc/"), NULL, 10);

		if (!strcmp(proc_text(pid, "comm"), text("%s\n", name)) && is_alive(pid) &&
		    strtol(process_status(pid, "PPid"), NULL, 10) == parent)
			return pid;
	}
	return 0;
}

void check_is_confined(pid_t child, uid_t user)
{
	static const char *const sets[] = { "CapInh", "CapPrm", "CapEff", "CapAmb" };
	const char *ids = text("%u\t%u\t%u\t%u", user, user, user, user);

	checks_for_the_test();
	REQUIRE(child);
	CHECK_TEXT(process_status(child, "Uid"), ids);
	CHECK_TEXT(process_status(child, "Gid"), ids);
	CHECK_TEXT(process_status(child, "Groups"), "");
	for (size_t i = 0; i < ARRAY_SIZE(sets); i++)
		CHECK_TEXT(process_status(child, sets[i]), "0000000000000000");
	CHECK_TEXT(process_status(child, "NoNewPrivs"), "1");
	CHECK_TEXT(process_status(child, "Seccomp"), "2");
	CHECK_HAS(proc_text(child, "limits"), "Max open files            0                    0 ");
	CHECK(try_sh(NULL, "test -e /proc/%d/root/proc", child));
}

static long own_pss_kb(pid_t process)
{
	const char *line = strstr(proc_text(process, "smaps_rollup"), "\nPss:");

	return process && line ? strtol(line + strlen("\nPss:"), NULL, 10) : 0;
}

long pss_kb(pid_t daemon)
{
	return own_pss_kb(daemon) + own_pss_kb(child_named(daemon, SHARE_CHILD)) +
	       own_pss_kb(child_named(daemon, MESH_CHILD));
}

void check_no_child_has_failed(void)
{
	CLEANUP(globfree) glob_t logs = {};

	glob("/run/lab/*.log", 0, NULL, &logs);
	for (size_t i = 0; i < logs.gl_pathc; i++) {
		const char *line = strstr(read_file(logs.gl_pathv[i]), "floodgate: floodgate-");

		if (line)
			check_that(false, __FILE__, __LINE__, "%.200s", line);
	}
}
