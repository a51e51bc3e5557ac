// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/choices.h"

#include "config/choices.h"
#include "util/suggest.h"
#include "util/unicode.h"

/* Of one rule's. Each takes a comparison with every name. */
#define MOST_NOTES 10

struct known_name {
	const struct known_device *device;
	const char *name;
	char *folded;
	bool is_host;
};

struct checking {
	const struct instance *instance;
	const struct device_table *table;
	const struct rule *rule;
	const struct planned_rule *planned;
	VEC(struct known_name) names;
};

static bool is_on_its_links(const struct checking *checking, const struct known_device *device)
{
	const uint32_t slot = plan_slot(&checking->instance->plan, device->ifindex);

	return slot != FG_NO_SLOT && fg_iface_set_has(&checking->planned->from, slot);
}

static void list_names(struct checking *checking)
{
	vec_each(device, &checking->table->devices) {
		vec_each(name, &device->names)
			vec_push(&checking->names,
				 (struct known_name){ device, *name, name_folded(*name), false });
		vec_each(host, &device->hosts)
			vec_push(&checking->names,
				 (struct known_name){ device, *host, name_folded(*host), true });
	}
}

struct matches {
	size_t count, shared; /* on the rule's links */
	const struct known_device *last, *elsewhere;
	bool has_several_macs;
};

static void add_match(const struct checking *checking, const struct known_device *device,
		      struct matches *matches)
{
	if (!is_on_its_links(checking, device)) {
		matches->elsewhere = device;
	} else if (device != matches->last) {
		matches->count++;
		if (matches->shared &&
		    !device_is_shared_by(checking->table, device, checking->rule->id))
			return;
		matches->has_several_macs |=
			matches->shared && !fg_mac_equal(&device->mac, &matches->last->mac);
		matches->shared += device_is_shared_by(checking->table, device, checking->rule->id);
		matches->last = device;
	}
}

static struct matches find_matches(const struct checking *checking, const struct choice *choice)
{
	struct matches matches = {};

	vec_each(device, &checking->table->devices)
		if (choice_has_mac(choice, &device->mac))
			add_match(checking, device, &matches);
	vec_each(name, &checking->names)
		if (choice_has_name(choice, name->folded, name->is_host))
			add_match(checking, name->device, &matches);
	return matches;
}

/* People leave out the end of a long name, or its start, so a part counts as one slip. */
static char *nearest_name(const struct checking *checking, const struct choice *choice)
{
	const struct known_name *best = NULL;
	unsigned int least = 0;

	vec_each(name, &checking->names) {
		if (!is_on_its_links(checking, name->device) ||
		    (choice->list == LIST_HOST && !name->is_host))
			continue;

		const unsigned int distance = strstr(name->folded, choice->folded)
						      ? 1
						      : edit_distance(choice->folded, name->folded);

		/* A host name that nobody has chosen is often a string of digits. */
		if (name->is_host && choice->list != LIST_HOST &&
		    2UL * distance > strlen(name->folded))
			continue;
		if (!best || distance < least) {
			best = name;
			least = distance;
		}
	}
	if (!best)
		return NULL;
	return choice->list == LIST_HOST ? text_copy(best->name) : name_quoted(best->name);
}

static char *nearest_mac(const struct checking *checking, const struct choice *choice)
{
	const struct short_text typed = mac_text(&choice->mac);

	vec_each(device, &checking->table->devices)
		if (is_on_its_links(checking, device) &&
		    edit_distance(typed.s, mac_text(&device->mac).s) <= 1)
			return text_format("%s, of \"%s\"", mac_text(&device->mac).s, device->name);
	return NULL;
}

static bool has_nameless(const struct checking *checking)
{
	vec_each(device, &checking->table->devices)
		if (is_on_its_links(checking, device) && device->rank >= RANK_OF_SOFTWARE)
			return true;
	return false;
}

/* Returns NULL if there is nothing to say. */
static char *trouble_of(const struct checking *checking, const struct choice *choice)
{
	const struct matches matches = find_matches(checking, choice);

	if (!matches.count && matches.elsewhere)
		return text_format(
			"matches only a device on %s, which is not among the rule's links of devices",
			snapshot_link_name(&checking->instance->snapshot,
					   matches.elsewhere->ifindex)
				.s);
	if (!matches.count) {
		AUTO_FREE char *nearest =
			(*choice->name ? nearest_name : nearest_mac)(checking, choice);

		return text_format(
			"matches no device now%s%s%s", nearest ? "; the nearest is " : "",
			nearest ?: "",
			*choice->name && choice->list != LIST_HOST && has_nameless(checking)
				? "; a device that has no name in mDNS takes its MAC address"
				: "");
	}
	if (choice->list != LIST_DEVICE)
		return NULL;
	if (!matches.shared)
		return text_format(
			"matches \"%s\", of which the rule shares nothing; 'floodgate devices' has its kinds",
			matches.last->name);
	if (matches.has_several_macs && *choice->name && !strpbrk(choice->name, "*?"))
		return text_format(
			"is the name of %zu devices, which are all shared; a MAC address picks one",
			matches.shared);
	return NULL;
}

void check_choices(const struct instance *instance, uint32_t index,
		   const struct device_table *table, text_list *notes)
{
	static const char *const words[CHOICE_LISTS] = { "device", "except", "host" };
	struct checking checking = { instance, table, &instance->config.rules.at[index],
				     .planned = &instance->plan.rules.at[index] };
	const size_t limit = notes->count + MOST_NOTES;

	if (checking.rule->choices.count)
		list_names(&checking);
	vec_each(choice, &checking.rule->choices) {
		AUTO_FREE char *trouble =
			notes->count < limit ? trouble_of(&checking, choice) : NULL;
		AUTO_FREE char *text = choice_text(choice);

		if (trouble)
			vec_push(notes, text_format("%s %s in '%s' %s", words[choice->list], text,
						    rule_label(checking.rule), trouble));
	}
	vec_each(name, &checking.names)
		free(name->folded);
	vec_free(&checking.names);
}
