// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/child.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/text.h"

/* The fields of /proc/PID/stat from the state to utime, which stime follows. */
#define FIELDS_BEFORE_UTIME 11

/* It is sealed, so that a child can neither fill the memory by it, nor take it away. */
static int open_page(void)
{
	int page = memfd_create("page", MFD_CLOEXEC | MFD_ALLOW_SEALING);

	if (page >= 0 && (ftruncate(page, sizeof(struct child_page)) ||
			  fcntl(page, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK | F_SEAL_SEAL) ||
			  lseek(page, offsetof(struct child_page, last_words), SEEK_SET) < 0))
		cleanup_close(&page);
	return page;
}

/*
 * The child has a session of its own, and keeps the daemon's signals blocked. So Ctrl-C, or a
 * SIGTERM for the whole service, leaves it to the daemon to end it.
 */
static int execute(pid_t *pid, const char *name, int socket, int page)
{
	const char *libraries = getenv("LD_LIBRARY_PATH");
	AUTO_FREE char *variable = libraries ? text_format("LD_LIBRARY_PATH=%s", libraries) : NULL;
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;

	posix_spawn_file_actions_init(&files);
	posix_spawn_file_actions_adddup2(&files, socket, CHILD_SOCKET);
	posix_spawn_file_actions_adddup2(&files, page, CHILD_PAGE);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);

	/* That is still the running program after an upgrade has replaced its file. */
	const int err = posix_spawn(pid, "/proc/self/exe", &files, &attributes,
				    (char *[]){ (char *)name, NULL }, (char *[]){ variable, NULL });

	posix_spawnattr_destroy(&attributes);
	posix_spawn_file_actions_destroy(&files);
	return -err;
}

int child_spawn(struct child *child, const struct child_code *code)
{
	const int page = open_page();
	int pair[2] = { -1, -1 };
	int err = page < 0 || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) ? -errno : 0;

	*child = (struct child){ 0, pair[0], page };
	if (!err)
		err = execute(&child->pid, code->name, pair[1], page);
	cleanup_close(&pair[1]);
	if (err) {
		cleanup_close(&child->socket);
		cleanup_close(&child->page);
		child->pid = 0;
	}
	return err;
}

struct child_page child_read_page(const struct child *child)
{
	struct child_page page = {};

	if (pread(child->page, &page, sizeof(page) - 1, 0) < 0)
		return (struct child_page){};
	return page;
}

struct child_activity child_activity(const struct child *child)
{
	AUTO_FREE char *path = text_format("/proc/%d/stat", child->pid);
	AUTO_CLOSE int file = open(path, O_RDONLY | O_CLOEXEC);
	char line[512] = "";
	char *field = read(file, line, sizeof(line) - 1) > 0 ? strrchr(line, ')') : NULL;
	const int state = field ? field[2] : '?';

	for (int i = 0; field && i <= FIELDS_BEFORE_UTIME; i++)
		field = strchr(field + 1, ' ');
	if (!field)
		return (struct child_activity){};

	const uint64_t user = strtoull(field, &field, 10), system = strtoull(field, NULL, 10);

	return (struct child_activity){ state == 'R' || state == 'D', state == 'T',
					(user + system) * FG_SEC / sysconf(_SC_CLK_TCK) };
}

static char *describe_end(int status)
{
	if (WIFEXITED(status))
		return text_format("exited with status %d", WEXITSTATUS(status));
	if (WTERMSIG(status) == SIGSYS)
		return text_copy("made a system call that it may not");
	return text_format("was ended by signal %d (%s)", WTERMSIG(status),
			   strsignal(WTERMSIG(status)));
}

char *child_end(struct child *child, struct child_page *page)
{
	int status = 0;

	kill(child->pid, SIGKILL);
	waitpid(child->pid, &status, 0);
	*page = child_read_page(child);
	cleanup_close(&child->socket);
	cleanup_close(&child->page);
	child->pid = 0;
	return describe_end(status);
}
