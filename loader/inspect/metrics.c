// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/metrics.h"

#include "inspect/names.h"
#include "util/text.h"

static void print_label(const char *name, const char *value)
{
	AUTO_FREE char *printable = text_printable(value);

	printf("%s=\"", name);
	for (const char *at = printable; *at; at++)
		printf(*at == '"' || *at == '\\' ? "\\%c" : "%c", *at);
	putchar('"');
}

static void print_counters(const struct instance *instance, const counter_list *counters,
			   const char *unit, bool bytes)
{
	printf("# HELP floodgate_%s_total The %s that floodgate has handled, by outcome.\n", unit,
	       unit);
	printf("# TYPE floodgate_%s_total counter\n", unit);
	vec_each(counter, counters) {
		printf("floodgate_%s_total{", unit);
		print_label("interface",
			    snapshot_link_name(&instance->snapshot, counter->key.ifindex).s);
		print_label(",rule", rule_name(&instance->config, counter->key.rule));
		print_label(",outcome", outcome_name(counter->key.outcome));
		if (counter->cpu >= 0)
			printf(",cpu=\"%d\"", counter->cpu);
		printf("} %llu\n", bytes ? counter->stats.bytes : counter->stats.packets);
	}
}

void print_metrics(const struct instance *instance, const counter_list *counters)
{
	print_counters(instance, counters, "packets", false);
	print_counters(instance, counters, "bytes", true);
	if (config_has_mesh(&instance->config))
	}
