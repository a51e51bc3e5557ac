// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/findings.h"

#include <stdarg.h>

__attribute__((format(printf, 3, 0))) static void
add_finding(struct plan *plan, struct finding finding, const char *format, va_list args)
{
	char text[512];

	vsnprintf(text, sizeof(text), format, args);
	plan->refused |= finding.fatal;
	vec_each(earlier, &plan->findings)
		if (!strcmp(earlier->text, text))
			return;
	if (!finding.fatal && !finding.is_limit && plan->findings.count >= 2UL * FG_MAX_IFACES)
		return;
	finding.text = text_copy(text);
	vec_push(&plan->findings, finding);
}

void plan_warn(struct plan *plan, unsigned int line, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_finding(plan, (struct finding){ .line = line }, format, args);
	va_end(args);
}

void plan_warn_link(struct plan *plan, const struct link *link, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_finding(plan, (struct finding){ .ifindex = link->ifindex }, format, args);
	va_end(args);
}

void plan_warn_limit(struct plan *plan, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_finding(plan, (struct finding){ .is_limit = true }, format, args);
	va_end(args);
}

void plan_refuse(struct plan *plan, unsigned int line, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_finding(plan, (struct finding){ .line = line, .fatal = true }, format, args);
	va_end(args);
}

void plan_overflow(struct plan *plan, const char *what, size_t limit)
{
	if (!plan->overflowed)
		plan_refuse(plan, 1, "the configuration needs more than %zu %s; make it smaller",
			    limit, what);
	plan->overflowed = true;
}

void plan_exceed(struct plan *plan, const char *what, size_t limit)
{
	plan_warn_limit(plan, "there are more than %zu %s, and floodgate ignores the rest", limit,
			what);
}
