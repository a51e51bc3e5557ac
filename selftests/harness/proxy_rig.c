// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/proxy_rig.h"

#include <net/if_arp.h>
#include <search.h>

#include "config/parse.h"
#include "plan/build.h"
#include "privsep/child_code.h"
#include "privsep/igmp_parent.h"

static const char *const names[] = { "", "wan", "lan", "kids", "vpn" };

static struct {
	void *child;
	struct igmp_parent parent;
	struct igmp_view *view;
	uint64_t now, due;
	void *entries; /* a tree, in the order in which a child inherits them */
	size_t count;
	VEC(struct member_entry) copy;
	VEC(char) sent[ARRAY_SIZE(names)];
	enum fg_outcome outcome;
	bool is_leaving;
} rig;

const char *proxy_mac;

static uint32_t ifindex_of(const char *link)
{
	uint32_t ifindex = 1;

	while (strcmp(link, names[ifindex]) != 0)
		REQUIRE(++ifindex < ARRAY_SIZE(names));
	return 10 + ifindex;
}

static struct fg_addr addr_of(const char *address)
{
	struct fg_addr addr = {};

	REQUIRE(!address || addr_parse(address, &addr));
	return addr;
}

static void note_message(void *data UNUSED, const struct igmp_link *link,
			 const struct fg_addr *dest, const void *message, size_t size)
{
	static struct frame frame;
	__auto_type sent = &rig.sent[link->ifindex - 10];

	igmp_frame(&frame, &link->address[!fg_addr_is_v4(dest)], dest, message, size);

	const char *line = igmp_text(frame.bytes, frame.length);

	if (*line == 'a' || *line == 's')
		return;
	for (; *line; line++)
		vec_push(sent, *line);
	vec_push(sent, '\n');
}

static int key_compare(const void *one, const void *other)
{
	const struct fg_member_key *a = one, *b = other;

	return memcmp(a, b, offsetof(struct fg_member_key, source)) ?: memcmp(&a->peer, &b->peer, sizeof(a->peer)) ?: memcmp(&a->source, &b->source, sizeof(a->source));
}

static struct member_entry *find(const struct fg_member_key *key)
{
	struct member_entry **node = tfind(key, &rig.entries, key_compare);

	return node ? *node : NULL;
}

static void write_entry(void *data UNUSED, const struct member_entry *entry)
{
	struct member_entry *old = find(&entry->key);

	rig.count += fg_addr_is_multicast(&entry->key.group) * (!entry->is_erased - !!old);
	tdelete(entry, &rig.entries, key_compare);
	free(old);
	if (!entry->is_erased)
		tsearch(memcpy(allocate(sizeof(*entry)), entry, sizeof(*entry)), &rig.entries,
			key_compare);
}

static void count(void *data UNUSED, const struct origin *origin UNUSED, enum fg_outcome outcome)
{
	rig.outcome = outcome;
}

static void request(enum envelope_type type, const void *body, size_t size)
{
	struct queue requests = {}, replies = {};

	memcpy(queue_add(&requests, type, size, rig.now), body ?: "", size);
	rig.due = igmp_child.handle(rig.child, queue_first(&requests), &replies);
	queue_add(&replies, REPLY_END, 0, rig.due);
	for (; queue_first(&replies); queue_drop_first(&replies)) {
		const char *fault = igmp_parent_take(&rig.parent, queue_first(&requests),
						     queue_first(&replies));

		if (fault)
			CHECK_TEXT(fault, "");
	}
	queue_free(&requests);
	queue_free(&replies);
}

void proxy_wait(double seconds)
{
	const uint64_t until = rig.now + (uint64_t)(seconds * FG_SEC);

	for (int turns = 0; rig.due <= until; turns++) {
		if (turns == 1000000)
			REQUIRE(!"the proxy comes to rest");
		rig.now = rig.due > rig.now ? rig.due : rig.now;
		request(REQUEST_TICK, NULL, 0);
	}
	rig.now = until;
}

void proxy_misses_streams(void)
{
	for (size_t i = 0; i < rig.parent.expected.count; i++)
		request(REQUEST_MISSED, &rig.parent.expected.at[i], sizeof(struct membership));
	vec_free(&rig.parent.expected);
	proxy_wait(0);
}

static void add_link(struct snapshot *snapshot, uint32_t number)
{
	const struct fg_addr own[] = { addr_of(text("10.0.%u.5", number)), addr_of("fe80::5") };
	struct link link = { .ifindex = 10 + number,
			     .type = number == 4 ? ARPHRD_NONE : ARPHRD_ETHER,
			     .flags = IFF_UP | IFF_RUNNING,
			     .mtu = 1500,
			     .mac = { { 2, 0, 0, 0, number, 5 } } };

	snprintf(link.name, sizeof(link.name), "%s", names[number]);
	vec_push(&snapshot->links, link);
	for (int i = 0; i < 2; i++)
		vec_push(&snapshot->addresses,
			 (struct address){ .ifindex = link.ifindex,
					   .local = own[i],
					   .subnet = prefix_of(&own[i], 120) });
}

void proxy_reload(const char *config_text)
{
	CLEANUP(config_free) struct config config;
	CLEANUP(snapshot_free) struct snapshot snapshot = {};
	CLEANUP(plan_free) struct plan plan = {};

	REQUIRE(config_parse(&config, "", config_text, strlen(config_text)));
	for (uint32_t number = 1; number < ARRAY_SIZE(names); number++)
		add_link(&snapshot, number);
	plan_build(&plan, &config, &snapshot, NULL);
	free(rig.view);
	rig.view = igmp_view_of(&plan);
	request(REQUEST_VIEW, rig.view, igmp_view_bytes(rig.view));
	proxy_wait(0);
}

static void new_child(void)
{
	if (rig.child)
		igmp_child.free(rig.child);
	igmp_parent_forget(&rig.parent);
	rig.parent = (struct igmp_parent){ note_message, write_entry, count };
	rig.child = igmp_child.start(rig.now * 0x9e3779b97f4a7c15, rig.now);
}

void proxy_begin(const char *config)
{
	tdestroy(rig.entries, free);
	rig.entries = NULL;
	rig.count = 0;
	rig.now = 1000 * FG_SEC;
	proxy_mac = NULL;
	for (size_t i = 0; i < ARRAY_SIZE(rig.sent); i++)
		vec_free(&rig.sent[i]);
	new_child();
	proxy_reload(config);
}

static void copy_entry(const void *node, VISIT visit, int depth UNUSED)
{
	if (visit == postorder || visit == leaf)
		vec_push(&rig.copy, **(struct member_entry *const *)node);
}

void proxy_restart(void)
{
	new_child();
	request(REQUEST_VIEW, rig.view, igmp_view_bytes(rig.view));
	twalk(rig.entries, copy_entry);
	request(REQUEST_PIECE, rig.copy.at, rig.copy.count * sizeof(*rig.copy.at));
	vec_free(&rig.copy);
	proxy_wait(0);
}

void proxy_end(void)
{
	request(REQUEST_LEAVE, NULL, 0);
}

enum fg_outcome proxy_hears_frame(const char *link, const struct wire_frame *frame)
{
	static struct {
		struct origin origin;
		uint8_t packet[sizeof(frame->bytes)];
	} body;

	body.origin = (struct origin){ .ifindex = ifindex_of(link), .is_leaving = rig.is_leaving };
	if (strcmp(link, "vpn") != 0)
		memcpy(&body.origin.mac, frame->bytes + ETH_ALEN, ETH_ALEN);
	memcpy(body.packet, frame->bytes + ETH_HLEN, frame->length - ETH_HLEN);
	rig.outcome = FG_NOT_REFUSED;
	request(REQUEST_PACKET, &body, sizeof(body.origin) + frame->length - ETH_HLEN);
	proxy_wait(0);
	return rig.outcome;
}

enum fg_outcome proxy_hears(const char *link, const char *source, const char *message)
{
	static struct wire_frame frame;
	const struct fg_addr addr = addr_of(source);
	char mac[18];

	snprintf(mac, sizeof(mac), "02:00:00:00:99:%02x", bpf_ntohl(addr.word[3]) & 0xff);
	build_igmp(&frame, proxy_mac ?: mac, source, message);
	return proxy_hears_frame(link, &frame);
}

void proxy_hears_kernel(const char *link, const char *source, const char *message)
{
	rig.is_leaving = true;
	proxy_hears(link, source, message);
	rig.is_leaving = false;
}

const char *proxy_sent(const char *link)
{
	__auto_type sent = &rig.sent[ifindex_of(link) - 10];
	const char *all = text("%.*s", (int)sent->count, sent->at ?: "");

	vec_free(sent);
	return all;
}

bool proxy_forwards(const char *link, const char *source, const char *group, const char *peer)
{
	struct fg_member_key key = { ifindex_of(link), addr_of(group), .peer = addr_of(peer) };
	const struct member_entry *of_group = find(&key);

	key.source = addr_of(source);
	return of_group && (find(&key) ?: of_group)->until_ns > rig.now;
}

bool proxy_has_fact(const char *link, enum fg_link_fact fact)
{
	const struct fg_member_key key = fg_fact_key(ifindex_of(link), false, fact);

	return find(&key) && find(&key)->until_ns > rig.now;
}

size_t proxy_entries(void)
{
	return rig.count;
}
