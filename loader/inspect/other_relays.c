// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/other_relays.h"

#include "util/text.h"

#define MOST_ADDRESSES_SHOWN 8

static bool is_subset(const struct fg_iface_set *part, const struct fg_iface_set *whole)
{
	struct fg_iface_set both = *part;

	iface_set_join(&both, whole);
	return !memcmp(&both, whole, sizeof(both));
}

/* A probe is of a kind that no rule names, so only `share all` would have let it cross. */
static const struct rule *evaded_rule(const struct plan *plan, uint16_t port, uint32_t from,
				      uint32_t to)
{
	const struct rule *evaded = NULL;

	vec_each(index, &plan->shares) {
		const struct planned_rule *planned = &plan->rules.at[*index];
		const struct rule *rule = &plan->config->rules.at[*index];

		if (rule->shares_all && !rule->sources.count && !rule->exceptions.count &&
		    !rule->choices.count && fg_iface_set_has(&planned->to, from) &&
		    fg_iface_set_has(&planned->from, to))
			return NULL;
		if (!evaded && rule_shares_port(rule, port) &&
		    fg_iface_set_has(&planned->ingresses, from) &&
		    fg_iface_set_has(&planned->ingresses, to))
			evaded = rule;
	}
	return evaded;
}

static struct other_relay *relay_joining(other_relays *relays, const struct fg_iface_set *links)
{
	vec_each(relay, relays)
		if (is_subset(links, &relay->links) || is_subset(&relay->links, links))
			return relay;
	vec_push(relays, (struct other_relay){});
	return vec_last(relays);
}

static bool has_address(const struct other_relay *relay, const struct relay_entry *entry)
{
	vec_each(known, &relay->entries)
		if (known->key.ifindex == entry->key.ifindex &&
		    !strcmp(relay_address(known).s, relay_address(entry).s))
			return true;
	return false;
}

static bool has_port(const struct other_relay *relay, uint16_t port)
{
	vec_each(known, &relay->ports)
		if (*known == port)
			return true;
	return false;
}

static void add_entry(const struct plan *plan, other_relays *relays,
		      const struct relay_entry *entry)
{
	const uint32_t slot = plan_slot(plan, entry->key.ifindex);
	const uint16_t port = bpf_ntohs(entry->key.port);
	const bool is_probed = fg_is_fresh(entry->value.probed_ns, now_ns());
	struct fg_iface_set links = entry->value.links;

	fg_iface_set_add(&links, slot);

	struct other_relay *relay = relay_joining(relays, &links);

	iface_set_join(&relay->links, &links);
	if (!has_address(relay, entry))
		vec_push(&relay->entries, *entry);
	if (!has_port(relay, port))
		vec_push(&relay->ports, port);
	relay->is_certain |= is_probed;
	relay->makes_new_packets |=
		!entry->value.keeps_ids && !fg_addr_is_unspecified(&entry->key.addr);
	iface_set_each(from, &entry->value.links)
		if (is_probed && from != slot && !relay->evaded)
			relay->evaded = evaded_rule(plan, port, from, slot);
}

void other_relays_read(const struct instance *instance, other_relays *relays)
{
	relay_entries entries = {};

	relays_read(&instance->datapath, &instance->plan, &entries);
	vec_each(entry, &entries)
		add_entry(&instance->plan, relays, entry);
	vec_free(&entries);
}

void other_relays_free(other_relays *relays)
{
	vec_each(relay, relays) {
		vec_free(&relay->entries);
		vec_free(&relay->ports);
	}
	vec_free(relays);
}

struct short_text relay_address(const struct relay_entry *entry)
{
	return fg_addr_is_unspecified(&entry->key.addr) ? mac_text(&entry->key.mac)
							: addr_text(&entry->key.addr);
}

/* A host may stop just as it is held back, but hardly two on different links. */
bool other_relay_is_a_fault(const struct other_relay *relay)
{
	return relay->evaded ||
	       (relay->makes_new_packets && (relay->is_certain || relay->entries.count > 1));
}

static void print_links(FILE *out, const struct plan *plan, const struct fg_iface_set *links)
{
	const char *joint = "";

	iface_set_each(slot, links) {
		fprintf(out, "%s%s", joint, plan->ifaces.at[slot].link->name);
		joint = ",";
	}
	if (iface_set_size(links) == 1)
		fputs(" and another link", out);
}

static void print_ports(FILE *out, const struct other_relay *relay)
{
	vec_each(port, &relay->ports) {
		fputs(port == relay->ports.at ? " for " : " and ", out);
		if (*port == FG_MDNS_PORT || *port == FG_SSDP_PORT)
			fputs(*port == FG_MDNS_PORT ? "mDNS" : "SSDP", out);
		else if (*port)
			fprintf(out, "UDP port %u", *port);
		else
			fputs("a protocol other than UDP", out);
	}
}

static void print_addresses(FILE *out, const struct plan *plan, const relay_entries *entries)
{
	for (size_t i = 0; i < entries->count && i < MOST_ADDRESSES_SHOWN; i++)
		fprintf(out, ", %s%s on %s", i ? "" : "as ", relay_address(&entries->at[i]).s,
			snapshot_link_name(plan->snapshot, entries->at[i].key.ifindex).s);
	if (entries->count > MOST_ADDRESSES_SHOWN)
		fprintf(out, " and %zu more", entries->count - MOST_ADDRESSES_SHOWN);
}

char *other_relay_text(const struct plan *plan, const struct other_relay *relay)
{
	char *text = NULL;
	size_t length;
	FILE *out = text_stream(&text, &length);

	fputs(relay->is_certain ? "another relay joins " : "another relay seems to join ", out);
	print_links(out, plan, &relay->links);
	print_ports(out, relay);
	print_addresses(out, plan, &relay->entries);
	if (relay->evaded)
		fprintf(out, "; it carries what '%s' keeps out, so turn it off",
			rule_label(relay->evaded));
	else if (other_relay_is_a_fault(relay))
		fputs("; floodgate ends the loops, but hosts get packets more than once, so turn one of the two off",
		      out);
	fclose(out);
	return text;
}
