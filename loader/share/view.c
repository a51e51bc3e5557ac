// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/view.h"

#include "config/device_kinds.h"

/* The arrays follow in this order, and then the types, each with its NUL. */
struct view_head {
	uint32_t digest;
	uint32_t shares, ifaces, addresses, sources, picks, choices, types, mark, pad;
};

static const struct rule *rule_of(const struct plan *plan, uint32_t index)
{
	return &plan->config->rules.at[index];
}

static void pack_shares(const struct plan *plan, FILE *out, struct view_head *head)
{
	vec_each(index, &plan->shares) {
		const struct rule *rule = rule_of(plan, *index);
		struct share share;

		memset(&share, 0, sizeof(share));
		share.from = plan->rules.at[*index].from;
		share.to = plan->rules.at[*index].to;
		share.key = hash_bytes(0, rule->text, strlen(rule->text));
		share.id = rule->id;
		share.first_type = head->types;
		share.type_count = rule->types.count;
		share.shares_all = rule->shares_all;
		share.masquerades = rule->policy.masquerade;
		share.chooses = rule_chooses(rule);
		share.first_pick = head->picks;
		share.pick_count = rule->sources.count + rule->exceptions.count;
		share.first_choice = head->choices;
		share.choice_count = rule->choices.count;
		fwrite(&share, sizeof(share), 1, out);
		head->types += share.type_count;
		head->picks += share.pick_count;
		head->choices += share.choice_count;
	}
}

static void pack_picks(const struct rule *rule, FILE *out)
{
	vec_each(source, &rule->sources)
		fwrite(&(struct pick){ *source, true }, sizeof(struct pick), 1, out);
	vec_each(exception, &rule->exceptions)
		fwrite(&(struct pick){ *exception, false }, sizeof(struct pick), 1, out);
}

static void pack_addresses(const struct plan *plan, FILE *out)
{
	const struct table *table = &plan->tables[FG_MAP_ADDRESSES];

	vec_each(address, &plan->snapshot->addresses) {
		const struct own_address own = { plan_iface_ifindex(plan, address->ifindex),
						 address->local, address->subnet };

		fwrite(&own, sizeof(own), 1, out);
	}
	for (size_t i = 0; i < table->count; i++) {
		struct fg_address address;
		struct fg_list_key key;

		memcpy(&key, table->keys.at + i * sizeof(key), sizeof(key));
		memcpy(&address, table->values.at + i * sizeof(address), sizeof(address));
		fwrite(&(struct subnet_source){ key.list, address.local },
		       sizeof(struct subnet_source), 1, out);
	}
}

struct packed_view share_view_pack(const struct plan *plan)
{
	struct view_head head = { plan->bpf->settings.shares_digest,
				  plan->shares.count,
				  plan->ifaces.count,
				  plan->snapshot->addresses.count,
				  plan->tables[FG_MAP_ADDRESSES].count,
				  .mark = plan->config->settings.firewall_mark };
	size_t size;
	char *bytes;
	FILE *out = text_stream(&bytes, &size);

	fwrite(&head, sizeof(head), 1, out);
	pack_shares(plan, out, &head);
	fwrite(plan->bpf->ifaces, sizeof(*plan->bpf->ifaces), head.ifaces, out);
	pack_addresses(plan, out);
	vec_each(index, &plan->shares)
		pack_picks(rule_of(plan, *index), out);
	vec_each(index, &plan->shares)
		vec_each(choice, &rule_of(plan, *index)->choices)
			fwrite(choice, sizeof(*choice), 1, out);
	vec_each(index, &plan->shares)
		vec_each(type, &rule_of(plan, *index)->types)
			fwrite(*type, strlen(*type) + 1, 1, out);
	fclose(out);
	return (struct packed_view){ size, memcpy(bytes, &head, sizeof(head)) };
}

/* Returns what follows the span. */
#define TAKE_SPAN(span, from, how_many) \
	((span).count = (how_many), (span).at = (from), (const void *)((span).at + (span).count))

static uint64_t mac_key(const struct fg_mac *mac, enum choice_list list)
{
	uint64_t key = 1 + list;

	for (size_t i = 0; i < sizeof(mac->byte); i++)
		key = key << 8 | mac->byte[i];
	return key;
}

static void index_mac(struct share_view *view, uint32_t number, const struct choice *choice)
{
	struct hash_entry *entry = hash_add(&view->by_mac, mac_key(&choice->mac, choice->list));

	entry->pointer = entry->pointer ?: allocate(sizeof(struct fg_share_set));
	rules_add(entry->pointer, number);
}

static void index_choices(struct share_view *view, uint32_t number)
{
	const struct share *share = &view->shares.at[number];
	const struct pick *picks = view->picks.at + share->first_pick;

	if (share->chooses)
		rules_add(&view->choosing, number);
	choices_each(choice, view, number) {
		if (choice->list == LIST_DEVICE)
			rules_add(&view->picking, number);
		if (*choice->name)
			rules_add(&view->naming, number);
		else
			index_mac(view, number, choice);
		if (*choice->name && choice->list == LIST_EXCEPT)
			rules_add(&view->excepting_names, number);
	}
	for (size_t i = 0; i < share->pick_count; i++)
		if (!picks[i].admits)
			rules_add(&view->excepting[!fg_addr_is_v4(&picks[i].prefix.addr)], number);
	for (size_t i = 0; share->shares_all && i < share->type_count; i++)
		if (type_port(view->types.at[share->first_type + i]) == FG_SSDP_PORT)
			rules_add(&view->excepting_upnp, number);
}

static void index_rules(struct share_view *view)
{
	view->sides = allocate((view->ifaces.count + 1) * sizeof(*view->sides));
	vec_each(share, &view->shares) {
		const uint32_t number = share - view->shares.at;

		iface_set_each(slot, &share->from)
			rules_add(&view->sides[slot].from, number);
		iface_set_each(slot, &share->to)
			rules_add(&view->sides[slot].to, number);
		if (share->shares_all)
			rules_add(&view->for_all, number);
		if (share->masquerades)
			rules_add(&view->masquerading, number);
		index_choices(view, number);
	}
}

void share_view_unpack(struct share_view *view, const void *bytes, size_t size)
{
	share_view_free(view);
	if (!size)
		return;
	view->bytes = memcpy(allocate(size), bytes, size);
	view->size = size;

	const struct view_head *head = view->bytes;
	const void *next = head + 1;

	view->digest = head->digest;
	view->mark = head->mark;
	next = TAKE_SPAN(view->shares, next, head->shares);
	next = TAKE_SPAN(view->ifaces, next, head->ifaces);
	next = TAKE_SPAN(view->addresses, next, head->addresses);
	next = TAKE_SPAN(view->sources, next, head->sources);
	next = TAKE_SPAN(view->picks, next, head->picks);
	next = TAKE_SPAN(view->choices, next, head->choices);
	for (const char *type = next; view->types.count < head->types; type += strlen(type) + 1)
		vec_push(&view->types, type);
	index_rules(view);
}

void share_view_free(struct share_view *view)
{
	hash_each(entry, &view->by_mac)
		free(entry->pointer);
	hash_free(&view->by_mac);
	vec_free(&view->types);
	free(view->sides);
	free(view->bytes);
	*view = (struct share_view){};
}

static int iface_compare(const void *ifindex, const void *iface)
{
	return COMPARE(*(const uint32_t *)ifindex, ((const struct fg_iface *)iface)->ifindex);
}

uint32_t share_view_slot(const struct share_view *view, uint32_t ifindex)
{
	const struct fg_iface *iface = vec_search(&view->ifaces, &ifindex, iface_compare);

	return iface ? iface - view->ifaces.at : FG_NO_SLOT;
}

const struct share *share_view_rule(const struct share_view *view, uint32_t id)
{
	vec_each(share, &view->shares)
		if (share->id == id)
			return share;
	return NULL;
}

bool share_view_has_link(const struct share_view *view, uint32_t ifindex)
{
	const uint32_t slot = share_view_slot(view, ifindex);

	return slot != FG_NO_SLOT &&
	       (rules_any(&view->sides[slot].from) || rules_any(&view->sides[slot].to));
}

static bool has_type(const struct share_view *view, const struct share *share, const char *type)
{
	for (size_t i = 0; i < share->type_count; i++)
		if (type_equal(view->types.at[share->first_type + i], type))
			return !share->shares_all;
	return share->shares_all;
}

struct fg_share_set rules_sharing(const struct share_view *view, const struct fg_share_set *rules,
				  const char *type)
{
	struct fg_share_set sharing = {};

	rules_each(number, rules)
		if (has_type(view, &view->shares.at[number], type))
			rules_add(&sharing, number);
	return sharing;
}

struct fg_share_set rules_from(const struct share_view *view, uint32_t ifindex)
{
	const uint32_t slot = share_view_slot(view, ifindex);

	return slot == FG_NO_SLOT ? (struct fg_share_set){} : view->sides[slot].from;
}

struct fg_share_set rules_listing_mac(const struct share_view *view, uint32_t ifindex,
				      const struct fg_mac *mac, enum choice_list list)
{
	const struct hash_entry *entry = hash_find(&view->by_mac, mac_key(mac, list));
	const struct fg_share_set from = rules_from(view, ifindex);

	return entry ? rules_both(&from, entry->pointer) : (struct fg_share_set){};
}

/* The sources come first. */
bool rule_admits(const struct share_view *view, uint32_t number, const struct fg_addr *sender)
{
	const struct share *share = &view->shares.at[number];
	const struct pick *picks = view->picks.at + share->first_pick;
	size_t count = 0;

	for (; count < share->pick_count && picks[count].admits; count++)
		if (prefix_has(&picks[count].prefix, sender))
			return true;
	return !count;
}

bool rule_excepts(const struct share_view *view, uint32_t number, const struct fg_addr *addr)
{
	const struct share *share = &view->shares.at[number];
	const struct pick *picks = view->picks.at + share->first_pick, *best = NULL;

	for (size_t i = 0; i < share->pick_count; i++)
		if (prefix_has(&picks[i].prefix, addr) &&
		    (!best || picks[i].prefix.bits > best->prefix.bits))
			best = &picks[i];
	return best && !best->admits;
}

static struct fg_iface_set links_of(const struct share_view *view, const struct fg_share_set *rules,
				    bool of_devices, uint32_t but)
{
	struct fg_iface_set links = {};

	rules_each(number, rules) {
		const struct share *share = &view->shares.at[number];

		iface_set_join(&links, of_devices ? &share->from : &share->to);
	}
	if (but < FG_MAX_IFACES)
		links.word[but / 64] &= ~(1ULL << but % 64);
	return links;
}

struct fg_iface_set askers_links(const struct share_view *view, const struct fg_share_set *rules,
				 uint32_t but)
{
	return links_of(view, rules, false, but);
}

struct fg_iface_set devices_links(const struct share_view *view, const struct fg_share_set *rules,
				  uint32_t but)
{
	return links_of(view, rules, true, but);
}
