// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/metrics.h"

#include "datapath/counters.h"
#include "datapath/election.h"
#include "inspect/mesh_state.h"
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

static void print_heading(const char *name, const char *type, const char *help)
{
	printf("# HELP floodgate_%s %s\n# TYPE floodgate_%s %s\n", name, help, name, type);
}

static void print_value(const char *name, const char *type, const char *help, unsigned int value)
{
	print_heading(name, type, help);
	printf("floodgate_%s %u\n", name, value);
}

/* The links are sorted by interface. */
static void print_links(const struct snapshot *snapshot, const sender_list *links)
{
	unsigned int counts[FG_STATUS_COUNT] = {};

	print_heading("mesh_links", "gauge", "The links to neighbours, by state.");
	vec_each(link, links) {
		counts[link->value.status]++;
		if (link != vec_last(links) && link[1].key.ifindex == link->key.ifindex)
			continue;
		for (enum fg_link_status status = 0; status < FG_STATUS_COUNT; status++) {
			print_label("floodgate_mesh_links{interface",
				    snapshot_link_name(snapshot, link->key.ifindex).s);
			printf(",state=\"%s\"} %u\n", link_status_name(status), counts[status]);
			counts[status] = 0;
		}
	}
}

static void print_mesh(const struct instance *instance)
{
	CLEANUP(mesh_state_free) struct mesh_state state = {};
	const struct fg_election *election = &state.election;

	mesh_state_read(&state, instance);
	print_value("mesh_relay", "gauge", "Whether this node retransmits floods now.",
		    fg_reason_relays(election->reason));
	print_heading("mesh_reason", "gauge", "Why this node retransmits floods, or does not.");
	printf("floodgate_mesh_reason{reason=\"%s\"} 1\n", reason_name(election->reason));
	if (!state.elects)
		return;
	print_value("mesh_changes_total", "counter",
		    "How often this node has stood down, or has relayed again.", election->changes);
	print_value("mesh_priority", "gauge", "This node's priority in the election.",
		    election->priority);
	print_value("mesh_neighbours", "gauge", "The nodes with a symmetric link to this one.",
		    election->neighbours);
	print_value("mesh_two_hop_neighbours", "gauge", "The nodes that are two hops away.",
		    election->two_hop_neighbours);
	print_links(&instance->snapshot, &state.links);
}

static void print_children(const struct children *children)
{
	print_heading("child_restarts_total", "counter",
		      "How often a process that reads hosts' packets has had to be started again.");
	for (size_t i = 0; i < children->count; i++) {
		fputs("floodgate_child_restarts_total{", stdout);
		print_label("child", children->at[i].name);
		printf("} %u\n", children->at[i].restarts);
	}
}

static int text_compare(const void *a, const void *b)
{
	return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static void print_kinds(const char *link, const struct known_device *first,
			const struct known_device *end)
{
	VEC(const char *) kinds = {};
	unsigned int count = 0;

	for (const struct known_device *device = first; device < end; device++)
		vec_each(kind, &device->kinds)
			vec_push(&kinds, *kind);
	vec_sort(&kinds, text_compare);
	vec_each(kind, &kinds) {
		count++;
		if (kind != vec_last(&kinds) && !strcmp(kind[0], kind[1]))
			continue;
		print_label("floodgate_devices{interface", link);
		print_label(",kind", *kind);
		printf("} %u\n", count);
		count = 0;
	}
	vec_free(&kinds);
}

/* The devices are sorted by interface. */
static void print_devices(const struct snapshot *snapshot, const struct device_table *table)
{
	const struct known_device *first = table->devices.at;

	print_heading("devices", "gauge",
		      "The devices that 'share' knows. One may be of several kinds.");
	vec_each(device, &table->devices) {
		if (device != vec_last(&table->devices) && device[1].ifindex == device->ifindex)
			continue;
		print_kinds(snapshot_link_name(snapshot, device->ifindex).s, first, device + 1);
		first = device + 1;
	}
}

/* The joins are sorted by interface. */
static void print_joins(const struct snapshot *snapshot, const struct group_table *table)
{
	unsigned int counts[JOIN_STATES] = {};

	print_heading("groups", "gauge",
		      "The groups that hosts have joined, by the state of their streams.");
	vec_each(join, &table->joins) {
		counts[join->state]++;
		if (join != vec_last(&table->joins) && join[1].ifindex == join->ifindex)
			continue;
		for (enum join_state state = 0; state < JOIN_STATES; state++) {
			print_label("floodgate_groups{interface",
				    snapshot_link_name(snapshot, join->ifindex).s);
			printf(",state=\"%s\"} %u\n", join_state_name(state), counts[state]);
			counts[state] = 0;
		}
	}
}

static void print_queriers(const struct snapshot *snapshot, const struct group_table *table,
			   const char *name, const char *help, bool only_self)
{
	print_heading(name, "gauge", help);
	vec_each(link, &table->links) {
		printf("floodgate_%s{", name);
		print_label("interface", snapshot_link_name(snapshot, link->ifindex).s);
		printf(",family=\"%s\"} %d\n", fg_addr_is_v4(&link->group) ? "ipv4" : "ipv6",
		       only_self ? !!(link->flags & ROW_IS_QUERIER) : !!link->version);
	}
}

static void print_groups(const struct snapshot *snapshot, const struct group_table *table)
{
	print_joins(snapshot, table);
	print_queriers(snapshot, table, "querier_present",
		       "Whether the link has an IGMP or MLD querier.", false);
	print_queriers(snapshot, table, "querier_self", "Whether this router is that querier.",
		       true);
}

void print_metrics(const struct instance *instance, const counter_list *counters,
		   const struct checkup *checkup)
{
	print_counters(instance, counters, "packets", false);
	print_counters(instance, counters, "bytes", true);
	print_value("daemon_up", "gauge",
		    "Whether a daemon is running, and is not stopped or stuck.",
		    checkup_daemon_is_up(checkup));
	print_value("warnings", "gauge", "The warnings that 'floodgate status' has now.",
		    checkup->warnings.count);
	if (checkup->children.count)
		print_children(&checkup->children);
	if (checkup->devices.is_known)
		print_devices(&instance->snapshot, &checkup->devices);
	if (config_find_rule(&instance->config, FG_MULTICAST))
		print_groups(&instance->snapshot, &checkup->groups);
	if (config_has_mesh(&instance->config))
		print_mesh(instance);
}
