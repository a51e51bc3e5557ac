// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "daemon/table_keeper.h"

#include <sys/mman.h>
#include <sys/param.h>

#include "share/list.h"
#include "util/text.h"

#define PIECES_AT_A_TIME 256
/* A change waits for those that come with it, and saving takes at most a part of the time. */
#define SAVE_DELAY_NS (100 * FG_MSEC)
#define REST_FACTOR 50
#define CLAIMS_REST_FACTOR 4
/* A new child has then had the answers to its first questions. */
#define RELEARNING_NS (4 * FG_SEC)
/* More than a sound child can write, and still little for a file system in memory. */
#define MAX_OUTPUT_BYTES (48L << 20)
#define ENDING_NS (10 * FG_SEC)

void keeper_restore(struct table_keeper *keeper)
{
	keeper->restoring = saved_table_open(&keeper->saved_user, &keeper->saved_view);
	if (!keeper->restoring)
		keeper->saved_view = (struct packed_view){};
}

void keeper_begin(struct table_keeper *keeper, struct job *job, struct share_parent *parent)
{
	*keeper = (struct table_keeper){ job, parent, .save_ns = NEVER };
	keeper_restore(keeper);
}

bool keeper_is_restoring(const struct table_keeper *keeper)
{
	return keeper->restoring;
}

static void drop_view(struct packed_view *view)
{
	free(view->bytes);
	*view = (struct packed_view){};
}

static void request_view(struct table_keeper *keeper, struct packed_view *view, uint64_t now)
{
	if (view->size)
		memcpy(channel_request(&keeper->job->channel, REQUEST_VIEW, view->size, now),
		       view->bytes, view->size);
	drop_view(view);
}

static void end_restoring(struct table_keeper *keeper)
{
	if (keeper->restoring)
		fclose(keeper->restoring);
	keeper->restoring = NULL;
	drop_view(&keeper->saved_view);
}

static void request_pieces(struct table_keeper *keeper, uint64_t now)
{
	request_view(keeper, &keeper->saved_view, now);
	for (size_t i = 0; i < PIECES_AT_A_TIME && keeper->restoring; i++) {
		AUTO_FREE struct envelope *piece = piece_read(keeper->restoring);

		if (piece)
			memcpy(channel_request(&keeper->job->channel, REQUEST_PIECE, piece->size,
					       now),
			       envelope_body(piece), piece->size);
		else
			end_restoring(keeper);
	}
}

static void answer_askers(struct table_keeper *keeper, int file)
{
	for (size_t i = 0; i < keeper->served_count; i++)
		listing_answer(keeper->askers[i], file);
	keeper->asker_count -= keeper->served_count;
	memmove(keeper->askers, keeper->askers + keeper->served_count,
		keeper->asker_count * sizeof(*keeper->askers));
	keeper->served_count = 0;
}

/* A list or a file that is not whole is begun again. */
static void end_walk(struct table_keeper *keeper, bool is_whole)
{
	FILE *output = keeper->output;
	const uint64_t now = now_ns();

	if (keeper->is_walking && keeper->step.walk == WALK_SAVE) {
		keeper->rested_ns = now + REST_FACTOR * (now - keeper->began_ns);
		keeper->parent->is_unsaved |= !is_whole;
		if (output)
			saved_table_commit(output, is_whole);
	} else if (keeper->is_walking && keeper->step.walk == WALK_CLAIMS) {
		opener_end_walk(&keeper->opener, &keeper->parent->view,
				&keeper->job->ledger.datapath, is_whole);
		keeper->claims_ns = now_ns() + CLAIMS_REST_FACTOR * (now_ns() - keeper->began_ns);
		keeper->parent->has_new_claims |= !is_whole;
	} else if (keeper->is_walking && keeper->step.walk == WALK_LIST) {
		if (is_whole)
			answer_askers(keeper, output && !fflush(output) ? fileno(output) : -1);
		if (output)
			fclose(output);
	}
	keeper->is_walking = false;
	keeper->output = NULL;
	keeper->served_count = 0;
}

void keeper_change_view(struct table_keeper *keeper, struct packed_view view)
{
	end_walk(keeper, false);
	drop_view(&keeper->next_view);
	keeper->changes_view = true;
	if (view.size)
		keeper->next_view =
			(struct packed_view){ view.size,
					      memcpy(allocate(view.size), view.bytes, view.size) };
}

void keeper_list(struct table_keeper *keeper, int asker)
{
	if (keeper->asker_count < MAX_LIST_ASKERS)
		keeper->askers[keeper->asker_count++] = asker;
	else
		listing_answer(asker, -1);
}

static FILE *open_list(const struct share_view *view)
{
	const int memory = memfd_create("devices", MFD_CLOEXEC);
	FILE *file = memory < 0 ? NULL : fdopen(memory, "w");
	struct list_head head = {};

	for (size_t slot = 0; slot < view->ifaces.count; slot++)
		head.ifindexes[slot] = view->ifaces.at[slot].ifindex;
	for (size_t number = 0; number < view->shares.count; number++)
		head.rule_ids[number] = view->shares.at[number].id;
	if (file)
		fwrite(&head, sizeof(head), 1, file);
	return file;
}

static void begin_walk(struct table_keeper *keeper, enum share_walk walk, uint64_t now)
{
	const struct share_view *view = &keeper->parent->view;

	keeper->is_walking = true;
	keeper->step = (struct share_step){ .walk = walk };
	keeper->began_ns = now;
	if (walk == WALK_LIST) {
		keeper->served_count = keeper->asker_count;
		keeper->output = open_list(view);
	} else if (walk == WALK_CLAIMS) {
		keeper->parent->has_new_claims = false;
	} else if (walk == WALK_SAVE) {
		keeper->save_ns = NEVER;
		keeper->parent->is_unsaved = false;
		keeper->output = saved_table_create(&keeper->job->user, view);
	}
}

/* Returns false if the walk has ended instead. */
static bool turn_page(struct table_keeper *keeper)
{
	keeper->step.page = keeper->parent->next_page;
	if (!keeper->step.page)
		end_walk(keeper, true);
	return keeper->is_walking;
}

void keeper_take_piece(struct table_keeper *keeper, const struct envelope *piece)
{
	/* A page may have been asked for before its walk was given up. */
	if (keeper->is_walking && keeper->step.walk == WALK_CLAIMS)
		opener_take(&keeper->opener, &keeper->parent->view, piece);
	else if (keeper->output && ftell(keeper->output) < MAX_OUTPUT_BYTES)
		fwrite(piece, envelope_bytes(piece), 1, keeper->output);
}

uint64_t keeper_due(const struct table_keeper *keeper)
{
	if (keeper->restoring || keeper->changes_view || keeper->is_walking || keeper->asker_count)
		return 0;
	if (keeper->parent->is_unsaved && keeper->save_ns == NEVER)
		return 0;
	return MIN(keeper->save_ns, keeper->parent->has_new_claims ? keeper->claims_ns : NEVER);
}

bool keeper_request(struct table_keeper *keeper, bool is_monitored, uint64_t now)
{
	struct share_parent *parent = keeper->parent;
	const bool was_withdrawing = keeper->is_walking && keeper->step.walk == WALK_WITHDRAW;

	if (keeper->restoring) {
		request_pieces(keeper, now);
		return true;
	}
	if (parent->is_unsaved && keeper->save_ns == NEVER)
		keeper->save_ns = MAX(now + SAVE_DELAY_NS, keeper->rested_ns);
	if (keeper->is_walking && turn_page(keeper)) {
		/* It goes on. */
	} else if (keeper->changes_view && !was_withdrawing && parent->view.bytes) {
		begin_walk(keeper, WALK_WITHDRAW, now);
	} else if (keeper->changes_view) {
		keeper->changes_view = false;
		parent->has_new_claims = true;
		keeper->claims_ns = 0;
		request_view(keeper, &keeper->next_view, now);
		return true;
	} else if (parent->has_new_claims && now >= keeper->claims_ns) {
		begin_walk(keeper, WALK_CLAIMS, now);
	} else if (keeper->asker_count) {
		begin_walk(keeper, WALK_LIST, now);
	} else if (now >= keeper->save_ns && parent->view.bytes) {
		begin_walk(keeper, WALK_SAVE, now);
	} else {
		return false;
	}
	parent->next_page = 0;
	keeper->step.is_monitored = is_monitored;
	share_parent_walk(&keeper->job->channel, keeper->step, keeper->next_view, now);
	return keeper->step.walk == WALK_WITHDRAW;
}

/* What one child has saved may have ended it, so the next asks the devices instead. */
void keeper_forget_child(struct table_keeper *keeper)
{
	end_walk(keeper, false);
	end_restoring(keeper);
	keeper->claims_ns = now_ns() + RELEARNING_NS;
	keeper->parent->has_new_claims = true;
}

static void work_until_done(struct table_keeper *keeper, bool is_monitored)
{
	const uint64_t until = now_ns() + ENDING_NS;

	while (job_await(keeper->job) && keeper_due(keeper) <= now_ns() && now_ns() < until)
		keeper_request(keeper, is_monitored, now_ns());
}

void keeper_end(struct table_keeper *keeper, bool withdraws, bool is_monitored)
{
	work_until_done(keeper, is_monitored);
	keeper->parent->is_unsaved = false;
	keeper->save_ns = withdraws || !keeper->parent->view.bytes ? NEVER : 0;
	if (withdraws)
		keeper_change_view(keeper, (struct packed_view){});
	work_until_done(keeper, is_monitored);
	if (withdraws && keeper->job->child.pid)
		saved_table_remove();
}

void keeper_free(struct table_keeper *keeper)
{
	keeper_forget_child(keeper);
	keeper->served_count = keeper->asker_count;
	answer_askers(keeper, -1);
	drop_view(&keeper->next_view);
	opener_free(&keeper->opener);
}
