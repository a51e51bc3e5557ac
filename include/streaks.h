/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Ends the loops through a relay that sends our copies back under its own address. Such an echo
 * looks like one more host that asks the same, whatever its delay, and only its cause tells it
 * apart: a host goes on when we hold back, and an echo stops.
 *
 * A *streak* is one payload that keeps coming, and a *tally* is one source's part in it. A source
 * passes on credit, and is held back when that is spent. Hosts seldom pay for the test, because:
 *
 *  - The first source had no copy of ours to echo, and is trusted. So is one that comes late, and
 *    has let several copies go by.
 *  - Each packet of a trusted source *vouches* for the streak, and renews all the others' credit.
 *    So does a crowd, which has more sources than there could be relays, and a source after a
 *    pause, since it has not echoed its own last packet.
 *  - A source that is held back is trusted as soon as it has sent more than could be echoes.
 *
 * A packet is *alike* if it has the IP ID of the one before, as another floodgate's copy does.
 * There may be many of those, so a source that begins so gets little credit, and only a silence
 * tests it.
 *
 * Once the hosts are silent nothing vouches, and every loop runs out. The datapath and the child
 * for `share` both use this. Times are in ticks.
 */
#pragma once

#include "state.h"

/*
 * Trust runs out too, so that a loop which has won it by mistake is tested. After a test that took
 * long, it lasts four times as long.
 */
#define FG_TRUSTED_CREDIT 2048
#define FG_MOST_DOUBLINGS 6
#define FG_ALIKE_COST 64
/* For each packet that vouches. */
#define FG_USUAL_CREDIT 8
#define FG_ALIKE_CREDIT 2
#define FG_AMPLE_CREDIT 64 /* once a source has been trusted */
#define FG_MOST_CREDIT 256
#define FG_CREDIT_TICKS (2 * FG_ECHO_TICKS)
#define FG_LATE_TICKS (3 * FG_ECHO_TICKS)
#define FG_PROMPT_TICKS (FG_ECHO_TICKS / 20)
#define FG_MOST_PAUSES 16
#define FG_RELAYS_PER_LINK 3

struct fg_streak {
	struct fg_iface_set links; /* on which it has been heard */
	__u32 began_at;
	__u32 heard_at;
	__u32 passed_at;
	__u32 vouched_at;
	__u32 longest_gap; /* between two packets that vouched */
	__u32 passed;	   /* this and the next two count packets */
	__u32 withheld;
	__u32 vouched;
	__u16 round;   /* a new one begins when a crowd has vouched */
	__u16 sources; /* in this round */
	__u16 link_count;
	__u8 pauses; /* that have vouched since anything else did */
	bool doubts_first;
	bool has_alike;	       /* such a source, other than the first */
	bool has_wanted_probe; /* since the last source joined */
};

/* What a source has sent since some moment, and the streak's counts at that moment. */
struct fg_evidence {
	__u32 passed;
	__u32 withheld;
	__u32 passed_before;
	__u32 withheld_before;
};

struct fg_tally {
	__u32 began_at; /* its streak's */
	__u32 heard_at;
	__u32 changed_at;	 /* when it got its credit, or was first held back */
	__u32 vouched;		 /* the streak's count, as it last earned from it */
	struct fg_evidence ever; /* since it came, or was last trusted */
	__u32 held_after;	 /* the streak's `passed` when it was first held back */
	__u32 late;		 /* its packets since the echoes of those were over */
	__s32 credit;
	__u16 round;
	__u8 doublings;
	bool is_first;
	bool is_alike;
	bool is_trusted;
	bool was_trusted; /* until its credit was spent */
	bool is_proven;	  /* it has passed a test */
	bool is_held;
	bool has_spent_all;
};

/* One packet of a streak. */
struct fg_hearing {
	__u32 now;
	__u16 slot;
	__u16 iface_count;    /* the most that its copies may join */
	bool may_doubt_first; /* it may be a relay, and no probe would find that out */
	bool is_alike;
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
	*streak = (struct fg_streak){ .began_at = now, .passed_at = now, .vouched_at = now };
}

FG_INLINE void fg_streak_vouch(struct fg_streak *streak, __u32 now)
{
	if (!fg_is_within(streak->longest_gap, streak->vouched_at, now))
		streak->longest_gap = now - streak->vouched_at;
	streak->vouched_at = now;
	streak->pauses = 0;
	streak->vouched++;
}

FG_INLINE __s32 fg_tally_wage(const struct fg_tally *tally)
{
	if (tally->is_alike)
		return FG_ALIKE_CREDIT;
	return tally->was_trusted ? FG_AMPLE_CREDIT : FG_USUAL_CREDIT;
}

FG_INLINE void fg_tally_earn(struct fg_tally *tally, const struct fg_streak *streak, __u32 now)
{
	const __u64 credit =
		tally->credit + (__u64)fg_tally_wage(tally) * (streak->vouched - tally->vouched);

	tally->vouched = streak->vouched;
	tally->credit = (__s32)(credit < FG_MOST_CREDIT ? credit : FG_MOST_CREDIT);
	tally->changed_at = now;
	tally->is_held = false;
}

FG_INLINE void fg_tally_trust(struct fg_tally *tally, const struct fg_streak *streak)
{
	tally->ever = (struct fg_evidence){ 0, 0, streak->passed, streak->withheld };
	tally->credit = FG_TRUSTED_CREDIT << tally->doublings;
	tally->vouched = streak->vouched;
	tally->is_trusted = true;
	tally->is_held = false;
}

FG_INLINE void fg_tally_begin(struct fg_tally *tally, const struct fg_streak *streak,
			      const struct fg_hearing *hearing)
{
	const __u32 now = hearing->now;

	*tally = (struct fg_tally){ .began_at = streak->began_at,
				    .heard_at = now,
				    .round = streak->round - 1,
				    .is_first = !streak->link_count,
				    .is_alike = hearing->is_alike };
	fg_tally_earn(tally, streak, now);
	if (tally->is_first ||
	    (!tally->is_alike && !fg_is_within(FG_LATE_TICKS, streak->began_at, now))) {
		fg_tally_trust(tally, streak);
	} else if (!fg_is_within(FG_ECHO_TICKS, streak->began_at, now)) {
		/* It has let the early copies go by, so it owes no echoes for them. */
		tally->ever.passed_before = streak->passed - 1;
		tally->ever.withheld_before = streak->withheld;
	}
}

/* Notes the packet's link and source. */
FG_INLINE void fg_streak_hear(struct fg_streak *streak, struct fg_tally *tally,
			      const struct fg_hearing *hearing)
{
	const __u32 now = hearing->now;

	if (tally->began_at != streak->began_at) {
		fg_tally_begin(tally, streak, hearing);
		streak->has_wanted_probe = false;
	}
	/* Two slow relays that take turns would pause too, so this alone does not last. */
	if (!tally->is_trusted && !tally->is_held && streak->pauses < FG_MOST_PAUSES &&
	    !fg_is_within(FG_ECHO_TICKS, tally->heard_at, now)) {
		streak->pauses++;
		streak->vouched++;
	}
	streak->heard_at = tally->heard_at = now;
	streak->has_alike |= tally->is_alike;
	if (!fg_iface_set_has(&streak->links, hearing->slot)) {
		fg_iface_set_add(&streak->links, hearing->slot);
		/* A relay that brings a packet from elsewhere sends it on all its links. */
		if (streak->link_count++ && hearing->may_doubt_first &&
		    fg_is_within(FG_ECHO_TICKS, streak->began_at, now))
			streak->doubts_first = true;
	}
	if (tally->round == streak->round || tally->is_alike)
		return;
	tally->round = streak->round;
	if (++streak->sources > FG_RELAYS_PER_LINK * streak->link_count) {
		streak->sources = 0;
		streak->round++;
		fg_streak_vouch(streak, now);
	}
}

/*
 * A relay repeats here what it hears on each of its other links, and need not send on those. But
 * one that is the first source has brought the packet from elsewhere, to all its links.
 */
FG_INLINE __u64 fg_echoes_per_packet(const struct fg_streak *streak, const struct fg_tally *tally,
				     const struct fg_hearing *hearing)
{
	const __u32 links = tally->is_first || streak->link_count > hearing->iface_count
				    ? streak->link_count
				    : hearing->iface_count;

	return links > 2 ? links - 1 : 1;
}

/* Whether all that the source has sent is more than the echoes of all that has passed. */
FG_INLINE bool fg_outnumbers_echoes(const struct fg_streak *streak, const struct fg_tally *tally,
				    __u64 each)
{
	const struct fg_evidence *ever = &tally->ever;
	const __u64 passed = streak->passed - ever->passed_before;
	/* A relay also repeats the sources that are being held back on its other links. */
	const __u32 elsewhere = streak->withheld - ever->withheld_before - ever->withheld;

	if (tally->is_first)
		return ever->withheld > (each - 1) * passed;
	return ever->passed + ever->withheld >=
	       each * passed + (streak->link_count > 1 ? elsewhere : 0);
}

/* Takes a source that has been held back, and has come again. */
FG_INLINE bool fg_is_host(const struct fg_streak *streak, struct fg_tally *tally,
			  const struct fg_hearing *hearing)
{
	const __u64 each = fg_echoes_per_packet(streak, tally, hearing);
	/* An echo may be repeated from another link, so the first source has the first turn. */
	const __u32 wait =
		tally->is_first || streak->link_count == 1 ? FG_ECHO_TICKS : 2 * FG_ECHO_TICKS;

	tally->late += !fg_is_within(wait, tally->changed_at, hearing->now);
	if (!fg_is_within(wait, streak->passed_at, hearing->now))
		return true;
	return !tally->is_alike && (tally->late > each * (streak->passed - tally->held_after) ||
				    fg_outnumbers_echoes(streak, tally, each));
}

FG_INLINE void fg_tally_prove(struct fg_tally *tally, const struct fg_streak *streak, __u32 now)
{
	if (tally->doublings < FG_MOST_DOUBLINGS &&
	    !fg_is_within(FG_ECHO_TICKS, tally->changed_at, now))
		tally->doublings += 2;
	tally->is_proven = true;
	fg_tally_trust(tally, streak);
}

/* A slow loop must not outlast its cause. But a little credit has to last until the next vouch. */
FG_INLINE void fg_tally_age(struct fg_tally *tally, const struct fg_streak *streak, __u32 now)
{
	tally->has_spent_all = tally->credit <= 0;
	if (!fg_is_within(FG_CREDIT_TICKS + streak->longest_gap, tally->changed_at, now))
		tally->credit = 0;
	else if (!fg_is_within(FG_CREDIT_TICKS, tally->changed_at, now) &&
		 tally->credit > FG_USUAL_CREDIT)
		tally->credit = FG_USUAL_CREDIT;
}

FG_INLINE void fg_tally_update_credit(const struct fg_streak *streak, struct fg_tally *tally,
				      const struct fg_hearing *hearing)
{
	const __u32 now = hearing->now;
	/* A quick source stays held until its test can end, or it would be held again and again. */
	const __u32 hold = tally->has_spent_all ? 3 * FG_ECHO_TICKS : FG_ECHO_TICKS;

	/* With half the credit, its test is over before the others need it to vouch. */
	if (tally->is_trusted && tally->is_first && !tally->is_proven && streak->doubts_first) {
		tally->is_trusted = false;
		tally->credit = FG_USUAL_CREDIT / 2;
		tally->changed_at = streak->began_at - FG_CREDIT_TICKS / 2;
	}
	if (tally->is_trusted && tally->credit > 0)
		return;
	tally->was_trusted |= tally->is_trusted;
	tally->is_trusted = false;
	if (tally->is_held && fg_is_host(streak, tally, hearing))
		fg_tally_prove(tally, streak, now);
	else if (tally->vouched != streak->vouched &&
		 !(tally->is_held && fg_is_within(hold, tally->changed_at, now)))
		fg_tally_earn(tally, streak, now);
	else if (!tally->is_held)
		fg_tally_age(tally, streak, now);
}

/*
 * Takes a trusted source whose packet has passed. If that is the same as a moment ago, it says
 * nothing new. Among other floodgates, the source may then be one of them after all.
 */
FG_INLINE void fg_tally_vouch(struct fg_tally *tally, struct fg_streak *streak,
			      const struct fg_hearing *hearing)
{
	if (!hearing->is_alike ||
	    !fg_is_within(FG_PROMPT_TICKS, streak->vouched_at, hearing->now)) {
		fg_streak_vouch(streak, hearing->now);
		tally->vouched++;
	} else if (streak->has_alike && !tally->is_proven) {
		tally->credit -= tally->credit < FG_ALIKE_COST ? tally->credit : FG_ALIKE_COST;
		tally->is_alike = true;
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
		if (!tally->is_held) {
			tally->changed_at = hearing->now;
			tally->held_after = streak->passed;
			tally->late = 0;
		}
		tally->is_held = true;
		tally->ever.withheld++;
		streak->withheld++;
		return false;
	}
	tally->credit--;
	tally->ever.passed++;
	streak->passed++;
	streak->passed_at = hearing->now;
	if (tally->is_trusted)
		fg_tally_vouch(tally, streak, hearing);
	return true;
}
