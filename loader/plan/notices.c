// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/notices.h"

void notices_add(struct fg_notices *notices, bool is_warning, const char *format, ...)
{
	struct fg_notice *notice = notices->notice;
	va_list args;

	while (notice->text[0])
		if (++notice == notices->notice + FG_MAX_NOTICES)
			return;
	notice->is_warning = is_warning;
	va_start(args, format);
	vsnprintf(notice->text, sizeof(notice->text), format, args);
	va_end(args);
}
