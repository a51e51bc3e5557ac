// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/user.h"

#include <pwd.h>

#include "util/text.h"

#define DEFAULT_USER "floodgate"
#define NOBODY 65534

/* getpwnam() loads shared libraries, which a static binary cannot do. */
static bool read_passwd(const char *name, struct user *user)
{
	FILE *file = fopen("/etc/passwd", "re");
	const struct passwd *entry = NULL;

	while (file && (entry = fgetpwent(file)) && strcmp(entry->pw_name, name) != 0)
		;
	if (entry)
		*user = (struct user){ entry->pw_uid, entry->pw_gid };
	if (file)
		fclose(file);
	return entry;
}

bool user_find(const struct config *config, struct user *user)
{
	const struct settings *settings = &config->settings;
	const char *name = *settings->user ? settings->user : DEFAULT_USER, *fault = NULL;
	unsigned int number = NOBODY;

	if (!read_passwd(name, user)) {
		if (*settings->user && !number_parse(name, 1, UINT32_MAX - 1, &number))
			fault = "is not in /etc/passwd; add it, or give a number";
		*user = (struct user){ number, number };
	}
	if (!user->uid || !user->gid)
		fault = "has the user id or the group id of root; choose another with 'set user'";
	if (fault && settings->user_line)
		log_line("%s:%u: the user '%s' %s", config->origin, settings->user_line, name,
			 fault);
	else if (fault)
		log_message("the user '%s' %s", name, fault);
	return !fault;
}
