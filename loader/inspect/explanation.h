/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Prints the result of a dry run, as text or as JSON. */
#pragma once

#include "inspect/connection.h"

enum explanation_form {
	AS_TABLE,
	AS_LINE,
	AS_JSON,
};

/* `number` counts the packets of a capture; a lone packet has 0. `connection` may be NULL. */
void explanation_print(const struct dry_run *dry_run, const struct link *ingress,
		       const struct frame *frame, const struct connection *connection,
		       uint64_t number, enum explanation_form form);
