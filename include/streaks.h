/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Ends the loops through a relay that sends our copies back under its own address. Such an echo
 * looks like one more host that asks the same, whatever its delay, and only its cause tells it
 * apart: a host goes on when we hold back, and an echo stops.
 *
 * A *streak* is one payload that keeps coming, and a *tally* is one source's part in it. A source
 * passes on credit, and is held back when that is spent. Hosts seldom pay for the test, because:
 *
 *  - The first source had no copy of ours to echo, and is trusted.
 *  - Each packet of a trusted source *vouches* for the streak, and renews all the others' credit.
 *    So does a crowd, which has more sources than there could be relays.
 *  - A source that is held back is trusted as soon as it has sent more than could be echoes.
 *
 * Once the hosts are silent nothing vouches, and every loop runs out. The datapath and the child
 * for `share` both use this. Times are in ticks.
 */
#pragma once

#include "state.h"

/* Trust runs out too, so a loop that has won it by mistake is tested again. */
#define FG_TRUSTED_CREDIT 2048
#define FG_USUAL_CREDIT 8 /* for each packet that vouches */
#define FG_MOST_CREDIT 256
#define FG_CREDIT_TICKS (2 * FG_ECHO_TICKS)
#define FG_RELAYS_PER_LINK 3
/* The echoes of one packet's copies come together. */
#define FG_BURST_TICKS 2

struct fg_streak {
	struct fg_iface_set links; /* on which it has been heard */
	__u32 began_at;
	__u32 heard_at;
	__u32 passed_at;
	__u32 passed; /* this and the next two count packets */
	__u32 withheld;
	__u32 vouched;
	__u16 round;   /* a new one begins when a crowd has vouched */
	__u16 sources; /* in this round */
	__u16 link_count;
	bool doubts_first;
	bool has_wanted_probe;
};

struct fg_tally {
	__u32 began_at; /* its streak's */
	__u32 heard_at;
	__u32 changed_at; /* when it got its credit, or was first held back */
	__u32 vouched;	  /* the streak's count, as it last earned from it */
	/* Its own packets, and the streak's counts before those. */
	__u32 passed;
	__u32 withheld;
	__u32 passed_before;
	__u32 withheld_before;
	__s16 credit;
	__u16 round;
	bool is_first;
	bool is_trusted;
	bool is_proven; /* its trust is not just the first source's */
	bool is_held;
	bool comes_in_bursts;
};

/* One packet of a streak. */
struct fg_hearing {
	__u32 now;
	__u16 slot;
	__u16 iface_count;
	/* A relay may have brought it from a link that we do not hear, and nothing else finds one.
	 */
	bool may_doubt_first;
	bool is_own;
};

/* Another CPU may have written `then` a tick later than `now`. */
FG_INLINE bool fg_is_within(__u32 ticks, __u32 then, __u32 now)
{
	return now + 1 - then <= ticks + 1;
}

FG_INLINE bool fg_streak_is_live(const struct fg_streak *streak, __u32 now)
{
	return streak->link_count && fg_is_within(FG_ECHO_TICKS, streak->heard_at, now);
}

FG_INLINE void fg_streak_begin(struct fg_streak *streak, __u32 now)
{
	*streak = (struct fg_streak){ .began_at = now, .passed_at = now };
}

FG_INLINE void fg_tally_earn(struct fg_tally *tally, const struct fg_streak *streak, __u32 now)
{
	const __u64 credit =
		tally->credit + (__u64)FG_USUAL_CREDIT * (streak->vouched - tally->vouched);

	tally->vouched = streak->vouched;
	tally->credit = (__s16)(credit < FG_MOST_CREDIT ? credit : FG_MOST_CREDIT);
	tally->changed_at = now;
	tally->is_held = false;
}

FG_INLINE void fg_tally_trust(struct fg_tally *tally, const struct fg_streak *streak)
{
	tally->passed = tally->withheld = 0;
	tally->passed_before = streak->passed;
	tally->withheld_before = streak->withheld;
	tally->credit = FG_TRUSTED_CREDIT;
	tally->is_trusted = true;
	tally->is_held = false;
}

FG_INLINE void fg_tally_begin(struct fg_tally *tally, const struct fg_streak *streak, __u32 now)
{
	*tally = (struct fg_tally){ .began_at = streak->began_at,
				    .round = streak->round - 1,
				    .is_first = !streak->link_count };
	fg_tally_earn(tally, streak, now);
	if (tally->is_first)
		fg_tally_trust(tally, streak);
	/* It has let the early copies go by, so it owes no echoes for them. */
	if (!fg_is_within(FG_ECHO_TICKS, streak->began_at, now)) {
		tally->passed_before = streak->passed - 1;
		tally->withheld_before = streak->withheld;
	}
}

/* Notes the packet's link and source. */
FG_INLINE void fg_streak_hear(struct fg_streak *streak, struct fg_tally *tally,
			      const struct fg_hearing *hearing)
{
	const __u32 now = hearing->now;

	if (tally->began_at != streak->began_at)
		fg_tally_begin(tally, streak, now);
	else if (fg_is_within(FG_BURST_TICKS, tally->heard_at, now))
		tally->comes_in_bursts = true;
	streak->heard_at = tally->heard_at = now;
	if (!fg_iface_set_has(&streak->links, hearing->slot)) {
		fg_iface_set_add(&streak->links, hearing->slot);
		/* A relay that brings a packet from elsewhere sends it on all its links. */
		if (streak->link_count++ && hearing->may_doubt_first &&
		    fg_is_within(FG_ECHO_TICKS, streak->began_at, now))
			streak->doubts_first = true;
	}
	if (tally->round == streak->round)
		return;
	tally->round = streak->round;
	if (++streak->sources > FG_RELAYS_PER_LINK * streak->link_count) {
		streak->sources = 0;
		streak->round++;
		streak->vouched++;
	}
}

/* The most packets that the source could have sent as echoes. */
FG_INLINE __u64 fg_possible_echoes(const struct fg_streak *streak, const struct fg_tally *tally,
				   const struct fg_hearing *hearing)
{
	const __u64 passed = streak->passed - tally->passed_before;
	const __u32 links = tally->comes_in_bursts && !tally->is_first ? hearing->iface_count
								       : streak->link_count;
	/* A relay repeats here what it hears on each of its other links. */
	const __u32 others = links > 2 ? links - 1 : 1;

	if (tally->is_first)
		return (others - 1) * passed + tally->passed + 1;
	if (streak->link_count == 1)
		return others * passed;
	return others * passed + (streak->withheld - tally->withheld_before - tally->withheld);
}

/*
 * Takes a source that has been held back, and has come again. A relay also repeats the hosts that
 * are being held back on its other links, so after a silence the first source has the first turn.
 */
FG_INLINE bool fg_is_host(const struct fg_streak *streak, const struct fg_tally *tally,
			  const struct fg_hearing *hearing)
{
	const __u32 silence =
		tally->is_first || streak->link_count == 1 ? FG_ECHO_TICKS : 2 * FG_ECHO_TICKS;

	return !fg_is_within(silence, streak->passed_at, hearing->now) ||
	       tally->passed + tally->withheld >= fg_possible_echoes(streak, tally, hearing);
}

FG_INLINE void fg_tally_update_credit(const struct fg_streak *streak, struct fg_tally *tally,
				      const struct fg_hearing *hearing)
{
	const __u32 now = hearing->now;

	/* With half the credit, its test is over before the others need it to vouch. */
	if (tally->is_trusted && !tally->is_proven && streak->doubts_first) {
		tally->is_trusted = false;
		tally->credit = FG_USUAL_CREDIT / 2;
		tally->changed_at = streak->began_at - FG_CREDIT_TICKS / 2;
	}
	if (tally->is_trusted && tally->credit > 0)
		return;
	tally->is_trusted = false;
	if (tally->vouched != streak->vouched &&
	    !(tally->is_held && fg_is_within(FG_ECHO_TICKS, tally->changed_at, now))) {
		fg_tally_earn(tally, streak, now);
	} else if (tally->is_held && fg_is_host(streak, tally, hearing)) {
		fg_tally_trust(tally, streak);
		tally->is_proven = true;
	} else if (!fg_is_within(FG_CREDIT_TICKS, tally->changed_at, now)) {
		tally->credit = 0;
	}
}

/* Counts the packet, and returns whether it may pass. */
FG_INLINE bool fg_streak_admits(struct fg_streak *streak, struct fg_tally *tally,
				const struct fg_hearing *hearing)
{
	fg_streak_hear(streak, tally, hearing);
	if (hearing->is_own)
		fg_tally_trust(tally, streak);
	else
		fg_tally_update_credit(streak, tally, hearing);
	if (tally->credit <= 0) {
		if (!tally->is_held)
			tally->changed_at = hearing->now;
		tally->is_held = true;
		tally->withheld++;
		streak->withheld++;
		return false;
	}
	tally->credit--;
	tally->passed++;
	streak->passed++;
	streak->passed_at = hearing->now;
	if (tally->is_trusted)
		tally->vouched = ++streak->vouched;
	return true;
}
