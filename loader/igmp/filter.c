// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Source filters, of one host or of many together. */
#include "igmp/parts.h"

#include <sys/param.h>

struct source *filter_find(const struct source_filter *filter, const struct fg_addr *addr)
{
	return vec_search(&filter->sources, addr, addr_order);
}

void filter_set(struct source_filter *filter, const struct fg_addr *addr, uint64_t until)
{
	struct source *source = filter_find(filter, addr);

	if (!source) {
		vec_reserve(&filter->sources, 1);
		source = filter->sources.at + filter->sources.count++;
		for (; source > filter->sources.at && addr_compare(&source[-1].addr, addr) > 0;
		     source--)
			*source = source[-1];
	}
	*source = (struct source){ *addr, until };
}

bool filter_wants(const struct source_filter *filter, const struct fg_addr *addr)
{
	const struct source *source = filter_find(filter, addr);

	return source ? source->until : filter->any_until;
}

bool filter_is_empty(const struct source_filter *filter)
{
	return !filter->any_until && !filter->sources.count;
}

/* RFC 3376, 6.5: without its group timer, a filter goes back to the sources that have timers. */
void filter_expire(struct source_filter *filter, uint64_t now)
{
	size_t kept = 0;

	if (filter->any_until <= now)
		filter->any_until = 0;
	vec_each(source, &filter->sources)
		if (source->until ? source->until > now : filter->any_until)
			filter->sources.at[kept++] = *source;
	filter->sources.count = kept;
}

uint64_t filter_next_time(const struct source_filter *filter, uint64_t after)
{
	uint64_t next = filter->any_until > after ? filter->any_until : NEVER;

	vec_each(source, &filter->sources)
		if (source->until > after)
			next = MIN(next, source->until);
	return next;
}

void filter_shorten(struct source_filter *filter, uint64_t until)
{
	filter->any_until = MIN(filter->any_until, until);
	vec_each(source, &filter->sources)
		source->until = MIN(source->until, until);
}

void merger_add(struct merger *merger, const struct source_filter *filter)
{
	merger->all.any_until = MAX(merger->all.any_until, filter->any_until);
	merger->excluders += filter->any_until != 0;
	vec_each(source, &filter->sources)
		vec_push(&merger->all.sources, *source);
}

/* A source is excluded only if nobody has asked for it, and all who take any source exclude it. */
struct source_filter merger_finish(struct merger *merger)
{
	struct source_filter merged = { .any_until = merger->all.any_until };
	size_t mentions = 0;
	uint64_t until = 0;

	vec_sort(&merger->all.sources, addr_order);
	vec_each(source, &merger->all.sources) {
		until = MAX(until, source->until);
		mentions++;
		if (source != vec_last(&merger->all.sources) &&
		    fg_addr_equal(&source->addr, &source[1].addr))
			continue;
		if (until ? until > merged.any_until : mentions == merger->excluders)
			vec_push(&merged.sources, (struct source){ source->addr, until });
		until = mentions = 0;
	}
	vec_free(&merger->all.sources);
	return merged;
}
