// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/outcome_name.h"

const char *outcome_name(enum fg_outcome outcome)
{
	static const char *const names[] = {
#define X(id, name, kind, meaning) #name,
		FG_OUTCOMES(X)
#undef X
	};

	return outcome < FG_OUTCOME_COUNT ? names[outcome] : "unknown";
}
