// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/shares.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include "inspect/choices.h"
#include "inspect/names.h"
#include "kernel/pulse.h"
#include "util/text.h"

#define MOST_NAMED 5

void device_table_read(struct device_table *table)
{
	AUTO_CLOSE int file = listing_take(LISTING_DEVICES);
	struct stat about;
	void *bytes = file >= 0 && !fstat(file, &about)
			      ? mmap(NULL, about.st_size, PROT_READ, MAP_PRIVATE, file, 0)
			      : MAP_FAILED;

	if (bytes == MAP_FAILED)
		return;
	device_table_parse(table, bytes, about.st_size);
	munmap(bytes, about.st_size);
}

size_t count_shared(const struct device_table *table, const struct rule *rule)
{
	size_t count = 0;

	vec_each(device, &table->devices)
		count += device_is_shared_by(table, device, rule->id);
	return count;
}

char *shared_text(const struct device_table *table, const struct rule *rule)
{
	CLEANUP(text_list_free) text_list names = {};
	const size_t count = count_shared(table, rule);

	vec_each(device, &table->devices)
		if (names.count < MOST_NAMED && device_is_shared_by(table, device, rule->id))
			vec_push(&names, text_format("\"%s\"", device->name));
	if (count > names.count)
		vec_push(&names, text_format("and %zu more", count - names.count));

	AUTO_FREE char *joined = text_join(&names, ", ");

	return count ? text_format("%zu device%s by '%s': %s", count, plural(count),
				   rule_label(rule), joined)
		     : NULL;
}

/* Returns 0 unless all of the prefix is in a subnet of the askers', and in none of the devices'. */
static uint32_t askers_link_of(const struct plan *plan, const struct planned_rule *rule,
			       const struct prefix *source)
{
	uint32_t found = 0;

	vec_each(address, &plan->snapshot->addresses) {
		const uint32_t slot = plan_slot(plan, plan_iface_ifindex(plan, address->ifindex));

		if (slot == FG_NO_SLOT || source->bits < address->subnet.bits ||
		    !prefix_has(&address->subnet, &source->addr))
			continue;
		if (fg_iface_set_has(&rule->from, slot))
			return 0;
		if (fg_iface_set_has(&rule->to, slot))
			found = address->ifindex;
	}
	return found;
}

static void check_sources(const struct plan *plan, uint32_t index, text_list *warnings)
{
	const struct rule *rule = &plan->config->rules.at[index];

	vec_each(source, &rule->sources) {
		const uint32_t ifindex = askers_link_of(plan, &plan->rules.at[index], source);

		if (ifindex)
			vec_push(
				warnings,
				text_format(
					"'source %s' in '%s' matches nothing, because it picks devices, and that is on %s, among the askers",
					prefix_text(source).s, rule_label(rule),
					snapshot_link_name(plan->snapshot, ifindex).s));
	}
}

static bool bears_name(const struct device_table *table, const struct rule *rule)
{
	vec_each(device, &table->devices)
		if (device_is_shared_by(table, device, rule->id) &&
		    !strcasecmp(device->name, rule->name))
			return true;
	return false;
}

static void note_kept_back(const struct instance *instance, const struct device_table *table,
			   text_list *notes)
{
	size_t count = 0;

	vec_each(device, &table->devices)
		if (device->is_kept_back && !rules_any(&device->rules) && count++ < MOST_NAMED)
			vec_push(
				notes,
				text_format(
					"\"%s\" on %s is not shared, because its rule has no askers that lack that name; if two devices have it, rename one",
					device->name,
					snapshot_link_name(&instance->snapshot, device->ifindex)
						.s));
}

void check_shares(const struct instance *instance, const struct device_table *table,
		  text_list *warnings, text_list *notes)
{
	note_kept_back(instance, table, notes);
	vec_each(index, &instance->plan.shares) {
		const struct rule *rule = &instance->config.rules.at[*index];
		const size_t count = count_shared(table, rule), noted = notes->count;

		check_sources(&instance->plan, *index, warnings);
		if (table->is_known)
			check_choices(instance, *index, table, notes);
		if (table->is_known && !count && notes->count == noted)
			vec_push(
				notes,
				text_format(
					"'%s' matches no device now; 'floodgate devices' lists those that are known",
					rule_label(rule)));
		if (count > 1 && rule->name && bears_name(table, rule))
			vec_push(
				notes,
				text_format(
					"'name %s' only labels its rule, which shares %zu devices; 'device' chooses one",
					rule->name, count));
	}
}
