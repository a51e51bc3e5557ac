// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/saved_table.h"

#include <unistd.h>

#include "kernel/lock.h"

/* Raise it whenever the layout of the view or of a piece changes. */
#define FORMAT 2
#define MAX_VIEW_BYTES (64 << 20)

struct saved_head {
	uint32_t format, layout, word_size;
	uint32_t uid, gid;
	uint32_t view_size;
};

static struct sockaddr_un path_of(bool is_new)
{
	return run_socket_address(is_new ? "table.new" : "table");
}

bool saved_table_exists(void)
{
	return !access(path_of(false).sun_path, F_OK);
}

void saved_table_remove(void)
{
	unlink(path_of(false).sun_path);
	unlink(path_of(true).sun_path);
}

FILE *saved_table_create(const struct user *user, const struct share_view *view)
{
	const struct saved_head head = { FORMAT,    FG_LAYOUT, sizeof(long),
					 user->uid, user->gid, view->size };
	FILE *file = fopen(path_of(true).sun_path, "we");

	if (file) {
		fwrite(&head, sizeof(head), 1, file);
		fwrite(view->bytes, view->size, 1, file);
	}
	return file;
}

void saved_table_commit(FILE *file, bool is_whole)
{
	is_whole &= !ferror(file);
	if (fclose(file) || !is_whole || rename(path_of(true).sun_path, path_of(false).sun_path))
		unlink(path_of(true).sun_path);
}

FILE *saved_table_open(struct user *user, struct packed_view *view)
{
	FILE *file = fopen(path_of(false).sun_path, "re");
	struct saved_head head;

	if (!file)
		return NULL;
	if (fread(&head, sizeof(head), 1, file) == 1 && head.format == FORMAT &&
	    head.layout == FG_LAYOUT && head.word_size == sizeof(long) &&
	    head.view_size <= MAX_VIEW_BYTES) {
		*user = (struct user){ head.uid, head.gid };
		*view = (struct packed_view){ head.view_size, allocate(head.view_size + 1) };
		if (fread(view->bytes, view->size, 1, file) == 1)
			return file;
		free(view->bytes);
	}
	fclose(file);
	return NULL;
}

struct envelope *piece_read(FILE *file)
{
	struct envelope head;

	if (fread(&head, sizeof(head), 1, file) != 1 || head.size > MAX_REPLY_BYTES)
		return NULL;

	const size_t rest = envelope_bytes(&head) - sizeof(head);
	struct envelope *piece = allocate(sizeof(head) + rest);

	*piece = head;
	if (fread(piece + 1, 1, rest, file) == rest)
		return piece;
	free(piece);
	return NULL;
}
