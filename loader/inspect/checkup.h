/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* All the warnings and notes about an instance, the same for `status` and for the metrics. */
#pragma once

#include "inspect/device_table.h"
#include "inspect/group_table.h"
#include "instance/instance.h"
#include "kernel/pulse.h"

struct checkup {
	enum pulse pulse;
	pid_t daemon;
	struct children children;
	struct device_table devices;
	struct group_table groups;
	text_list warnings;
	text_list notes;
};

/* Comes before the instance is opened, since it waits for a daemon that is changing that. */
void checkup_begin(struct checkup *checkup);
/* Makes a fresh plan, and fills the lists. */
int checkup_finish(struct checkup *checkup, struct instance *instance);
bool checkup_daemon_is_up(const struct checkup *checkup);
void checkup_free(struct checkup *checkup);

uint32_t records_held(const struct instance *instance);
