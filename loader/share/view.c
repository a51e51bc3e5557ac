// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "share/view.h"

#include "config/device_kinds.h"

/* The arrays follow in this order, and then the types, each with its NUL. */
struct view_head {
	uint32_t digest;
	uint32_t shares, ifaces, addresses, sources, picks, types, pad;
};

static const struct rule *rule_of(const struct plan *plan, uint32_t index)
{
	return &plan->config->rules.at[index];
}

static uint32_t pack_shares(const struct plan *plan, FILE *out, pick_list *picks)
{
	uint32_t types = 0;

	vec_each(index, &plan->shares) {
		const struct rule *rule = rule_of(plan, *index);
		struct share share;

		memset(&share, 0, sizeof(share));
		share.from = plan->rules.at[*index].from;
		share.to = plan->rules.at[*index].to;
		share.key = hash_bytes(0, rule->text, strlen(rule->text));
		share.id = rule->id;
		share.first_type = types;
		share.type_count = rule->types.count;
		share.shares_all = rule->shares_all;
		share.masquerades = rule->policy.masquerade;
		share.first_pick = picks->count;
		list_picks(rule, picks);
		share.pick_count = picks->count - share.first_pick;
		fwrite(&share, sizeof(share), 1, out);
		types += share.type_count;
	}
	return types;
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
				  .pad = 0 };
	pick_list picks = {};
	size_t size;
	char *bytes;
	FILE *out = text_stream(&bytes, &size);

	fwrite(&head, sizeof(head), 1, out);
	head.types = pack_shares(plan, out, &picks);
	head.picks = picks.count;
	fwrite(plan->bpf->ifaces, sizeof(*plan->bpf->ifaces), head.ifaces, out);
	pack_addresses(plan, out);
	vec_each(pick, &picks)
		fwrite(pick, sizeof(*pick), 1, out);
	vec_free(&picks);
	vec_each(index, &plan->shares)
		vec_each(type, &rule_of(plan, *index)->types)
			fwrite(*type, strlen(*type) + 1, 1, out);
	fclose(out);
	return (struct packed_view){ size, memcpy(bytes, &head, sizeof(head)) };
}

/* Returns what follows the span. */
#define TAKE_SPAN(span, from, how_many) \
	((span).count = (how_many), (span).at = (from), (const void *)((span).at + (span).count))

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
	next = TAKE_SPAN(view->shares, next, head->shares);
	next = TAKE_SPAN(view->ifaces, next, head->ifaces);
	next = TAKE_SPAN(view->addresses, next, head->addresses);
	next = TAKE_SPAN(view->sources, next, head->sources);
	next = TAKE_SPAN(view->picks, next, head->picks);
	for (const char *type = next; view->types.count < head->types; type += strlen(type) + 1)
		vec_push(&view->types, type);
	index_rules(view);
}

void share_view_free(struct share_view *view)
{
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
			return true;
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

bool rule_admits(const struct share_view *view, uint32_t number, const struct fg_addr *sender)
{
	const struct share *share = &view->shares.at[number];

	return picks_admit(view->picks.at + share->first_pick, share->pick_count, sender);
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
