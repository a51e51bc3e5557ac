// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/devices.h"

#include "config/choices.h"
#include "config/device_kinds.h"
#include "inspect/inquiry.h"
#include "share/dns_sd.h"
#include "share/ssdp.h"
#include "share/wsd.h"
#include "util/columns.h"
#include "util/unicode.h"

#define MOST_PROPOSED 8

/* Only a type that the parser takes becomes a kind, so a stranger cannot write our proposals. */
static struct device *add_device(struct devices *devices, struct device device, const char *id)
{
	AUTO_FREE char *kind = type_kind_name(device.type);

	if (!kind)
		return NULL;

	AUTO_FREE char *key = text_format("%u %s %s", device.ifindex, kind, id);
	const uint32_t index = intern_find(&devices->keys, key, strlen(key));

	if (index < devices->list.count) {
		if (fg_addr_is_link_local(&devices->list.at[index].sender))
			devices->list.at[index].sender = device.sender;
		return &devices->list.at[index];
	}
	devices->has_more |= devices->list.count == MAX_DEVICES;
	if (devices->has_more)
		return NULL;
	intern_add(&devices->keys, key, strlen(key), NULL);
	device.name = text_copy(device.name);
	device.type = text_copy(device.type);
	device.kind = text_copy(kind);
	vec_push(&devices->list, device);
	return vec_last(&devices->list);
}

static void add_details(struct device *device, const struct dns_message *dns,
			const struct dns_entry *entry, const char *type)
{
	size_t length;
	const char *label = entry->type == DNS_TXT && type_has_label(type)
				    ? text_value(dns->bytes + entry->data_at, entry->data_size,
						 LABEL_KEY, &length)
				    : NULL;

	if (label) {
		free(device->name);
		device->name = text_format("%.*s", (int)length, label);
	}
	if (entry->type == DNS_SRV && !device->host)
		device->host = name_text(&entry->target, DNS_MAX_NAME);
}

static void add_mdns(struct devices *devices, struct device device, const uint8_t *bytes,
		     size_t size)
{
	static struct dns_message dns;
	struct meaning meaning;

	if (dns_read(&dns, bytes, size) != FG_NOT_REFUSED || !(dns.flags & DNS_RESPONSE))
		return;
	for (const struct dns_entry *entry = dns.entries; entry < dns.entries + dns.count;
	     entry++) {
		name_meaning(entry_subject(entry), &meaning);
		if (meaning.role == NAME_OF_TYPE && entry->type == DNS_PTR && devices->types >= 0)
			inquiry_suggest(devices->types, meaning.type);
		if (meaning.role != NAME_OF_INSTANCE ||
		    (entry->type != DNS_PTR && entry->type != DNS_SRV && entry->type != DNS_TXT) ||
		    !entry->ttl)
			continue;

		AUTO_FREE char *name = name_text(entry_subject(entry), meaning.type_at);

		device.name = (char *)instance_label(name, meaning.type);
		device.type = meaning.type;
		device.has_name = true;

		struct device *added = add_device(devices, device, device.name);

		if (added)
			add_details(added, &dns, entry, meaning.type);
	}
}

/* A device's own name would take an HTTP request. */
static void add_ssdp(struct devices *devices, struct device device, const uint8_t *bytes,
		     size_t size)
{
	struct ssdp_message ssdp;

	if (!ssdp_read(&ssdp, bytes, size) || ssdp.method == SSDP_SEARCH ||
	    type_port(ssdp.type) != FG_SSDP_PORT || ssdp.is_link_local || ssdp.is_goodbye ||
	    (ssdp.target != TARGET_OTHER && !device_kind_of(ssdp.type)))
		return;
	device.name = *ssdp.server ? ssdp.server : ssdp.device;
	device.type = ssdp.type;
	add_device(devices, device, ssdp.device);
}

static void add_wsd(struct devices *devices, struct device device, const uint8_t *bytes,
		    size_t size)
{
	struct wsd_message wsd;

	if (!wsd_read(&wsd, bytes, size) || !*wsd.endpoint)
		return;
	device.name = wsd.endpoint;
	for (size_t i = 0; i < WSD_TYPES; i++) {
		device.type = (char *)wsd_types[i];
		if (wsd.types & 1U << i)
			add_device(devices, device, wsd.endpoint);
	}
}

/* `share` carries only what is sent to its protocol's own group and port, and the answers. */
void devices_add(struct devices *devices, uint32_t ifindex, const struct frame *frame)
{
	const struct summary packet = frame_summary(frame);
	struct device device = { .ifindex = ifindex, .sender = packet.source };
	const uint8_t *payload = frame->bytes + packet.payload_at;
	const bool is_unicast = !packet.link_broadcast && !fg_addr_is_multicast(&packet.dest);

	memcpy(&device.mac, frame->bytes + ETH_ALEN, sizeof(device.mac));
	if (!is_unicast && !fg_is_discovery_group(&packet.dest, packet.dest_port))
		return;
	if (packet.source_port == FG_MDNS_PORT && (is_unicast || packet.dest_port == FG_MDNS_PORT))
		add_mdns(devices, device, payload, packet.payload_size);
	else if (is_unicast ? packet.payload_size && *payload == '<'
			    : packet.dest_port == FG_WSD_PORT)
		add_wsd(devices, device, payload, packet.payload_size);
	else if (is_unicast || packet.dest_port == FG_SSDP_PORT)
		add_ssdp(devices, device, payload, packet.payload_size);
}

static int device_compare(const void *a, const void *b)
{
	const struct device *x = a, *y = b;

	return COMPARE(x->ifindex, y->ifindex) ?: strcmp(x->kind, y->kind) ?: strcmp(x->name, y->name);
}

static bool is_listed_as(const struct choice *choice, const struct device *device)
{
	AUTO_FREE char *name = name_folded(device->name), *host = name_folded(device->host ?: "");

	return choice_has_mac(choice, &device->mac) || choice_has_name(choice, name, false) ||
	       (*host && choice_has_name(choice, host, true));
}

/* SSDP and WS-Discovery go by the names that the same sender has in mDNS. */
static bool is_listed(const struct devices *devices, const struct rule *rule,
		      const struct device *device, enum choice_list list)
{
	vec_each(other, &devices->list) {
		if (other != device && (device->has_name || !other->has_name ||
					!fg_mac_equal(&other->mac, &device->mac)))
			continue;
		vec_each(choice, &rule->choices)
			if (choice->list == list && is_listed_as(choice, other))
				return true;
	}
	return false;
}

static bool is_chosen(const struct devices *devices, const struct rule *rule,
		      const struct device *device)
{
	const int source = longest_holding(&rule->sources, &device->sender);
	const int excepted = longest_holding(&rule->exceptions, &device->sender);

	return (rule->sources.count ? source > excepted : excepted < 0) &&
	       (!rule->choices.count || (!is_listed(devices, rule, device, LIST_EXCEPT) &&
					 (!rule_has_choices(rule, LIST_DEVICE) ||
					  is_listed(devices, rule, device, LIST_DEVICE))));
}

static bool is_shared(const struct devices *devices, const struct config *config, const char *link,
		      const struct device *device, bool by_name)
{
	vec_each(rule, &config->rules)
		if (rule->policy.kind == FG_SHARE && names_match(&rule->from, link) &&
		    rule_shares_type(rule, device->type) && !(by_name && rule->shares_all) &&
		    is_chosen(devices, rule, device))
			return true;
	return false;
}

/* Where a side is not known, its name is one to replace. */
static char *line_for(const struct device *device, const struct snapshot *snapshot,
		      const char *links)
{
	CLEANUP(text_list_free) text_list others = {};
	AUTO_FREE char *names = text_copy(links);
	const struct short_text known = snapshot_link_name(snapshot, device->ifindex);
	const char *from = device->ifindex ? known.s : names;

	for (char *rest = names, *name; (name = strsep(&rest, ","));)
		if (strcmp(name, from) != 0)
			vec_push(&others, text_copy(name));

	AUTO_FREE char *to = text_join(&others, ",");

	return text_format("share %s from %s to %s", device->kind, from, to);
}

/* Whether another entry of its kind has a name, and its MAC address but not its host. */
static bool has_named_sibling(const struct devices *devices, const struct device *device)
{
	vec_each(other, &devices->list)
		if (other->has_name && fg_mac_equal(&other->mac, &device->mac) &&
		    !strcmp(other->kind, device->kind) &&
		    strcmp(other->host ?: "", device->host ?: "") != 0)
			return true;
	return false;
}

/* A Matter device changes its name when it is commissioned, but a border router speaks for many. */
static void propose_choice(const struct devices *devices, const struct device *device,
			   const char *line, text_list *lines)
{
	const bool has_sibling = has_named_sibling(devices, device);
	const bool by_name =
		device->has_name && (has_sibling || strcmp(device->kind, "matter") != 0);
	AUTO_FREE char *choice =
		by_name ? name_quoted(device->name) : text_copy(mac_text(&device->mac).s);

	if (by_name || !has_sibling)
		vec_push(lines, text_format("#   %s device %s", line, choice));
}

/* What only `all` shares is proposed too, so that the lines can replace that rule. */
void devices_propose(const struct devices *devices, const struct snapshot *snapshot,
		     const struct config *config, const char *links, text_list *lines)
{
	static const char *const heading[] = {
		"",
		"# Lines that would share these devices, under 'floodgate run'. Keep the ones that you need,",
		"# and check the interfaces. A 'relay' rule for mdns or ssdp would carry every kind instead.",
		"# Below each kind are the lines that would share only one device.",
	};
	const struct device *last = NULL;
	size_t of_kind = 0;

	vec_each(device, &devices->list) {
		if (is_shared(devices, config, snapshot_link_name(snapshot, device->ifindex).s,
			      device, true))
			continue;

		AUTO_FREE char *line = line_for(device, snapshot, links);

		for (size_t i = 0; !last && i < ARRAY_SIZE(heading); i++)
			vec_push(lines, text_copy(heading[i]));
		if (!last || last->ifindex != device->ifindex ||
		    strcmp(last->kind, device->kind) != 0) {
			vec_push(lines, text_copy(line));
			of_kind = 0;
		}
		if (of_kind++ < MOST_PROPOSED)
			propose_choice(devices, device, line, lines);
		last = device;
	}
}

void devices_json(json_object *list, struct devices *devices, const struct snapshot *snapshot,
		  const struct config *config)
{
	vec_sort(&devices->list, device_compare);
	vec_each(device, &devices->list) {
		const struct short_text link = snapshot_link_name(snapshot, device->ifindex);
		json_object *entry = json_dict(list, NULL);

		json_text(entry, "name", device->name);
		json_text(json_list(entry, "kinds"), NULL, device->kind);
		if (device->ifindex)
			json_text(entry, "interface", link.s);
		json_text(entry, "mac", mac_text(&device->mac).s);
		json_text(json_list(entry, "addresses"), NULL, addr_text(&device->sender).s);
		json_flag(entry, "shared", is_shared(devices, config, link.s, device, false));
	}
}

void devices_print(struct devices *devices, const struct snapshot *snapshot,
		   const struct config *config)
{
	struct columns columns = { .layout = "llllll" };

	if (!devices->list.count)
		return;
	vec_sort(&devices->list, device_compare);
	putchar('\n');
	columns_title(&columns, "interface sender mac kind shared device");
	vec_each(device, &devices->list) {
		const struct short_text link = snapshot_link_name(snapshot, device->ifindex);
		const bool shared = is_shared(devices, config, link.s, device, false);

		columns_add(&columns, PLAIN, "%s", device->ifindex ? link.s : "-");
		columns_add(&columns, PLAIN, "%s", addr_text(&device->sender).s);
		columns_add(&columns, PLAIN, "%s", mac_text(&device->mac).s);
		columns_add(&columns, PLAIN, "%s", device->kind);
		columns_add(&columns, shared ? GOOD : PLAIN, "%s", shared ? "yes" : "no");
		columns_add(&columns, PLAIN, "%s", device->name);
	}
	columns_print(&columns);
	if (devices->has_more)
		printf("The table stops at %d devices.\n", MAX_DEVICES);
}

void devices_free(struct devices *devices)
{
	vec_each(device, &devices->list) {
		free(device->name);
		free(device->host);
		free(device->type);
		free(device->kind);
	}
	vec_free(&devices->list);
	intern_free(&devices->keys);
}
