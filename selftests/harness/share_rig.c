// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/share_rig.h"

#include <net/if_arp.h>
#include <sys/param.h>

#include "config/parse.h"
#include "plan/build.h"
#include "privsep/child_code.h"
#include "privsep/share_parent.h"
#include "share/copies.h"
#include "util/text.h"

#define MOST_TICKS 100000

struct sent last_sent;
int sent_count;

static struct {
	struct snapshot snapshot;
	struct share_parent parent;
	struct channel channel;
	void *child;
	uint64_t now_ns;
	struct queue pieces;
	VEC(struct record {
		uint32_t ifindex;
		bool is_ipv6;
		struct sent sent;
	})
	sent;
	int counts[FG_OUTCOME_COUNT];
	const char *log;
	struct device_table table;
} rig;

static void add_links(void)
{
	static const char *const names[] = { "", "lan", "iot", "guest" };

	for (uint32_t i = 1; i <= RIG_VLANS; i++) {
		struct link link = { 100 + i, .type = ARPHRD_ETHER, .flags = IFF_UP | IFF_RUNNING,
				     .mtu = ETH_DATA_LEN };
		const char *const addresses[] = { text("10.0.%u.1/24", i), text("fd00:%u::1/64", i),
						  "fe80::1/64" };
		struct prefix prefix;

		snprintf(link.name, sizeof(link.name), "%s",
			 i < ARRAY_SIZE(names) ? names[i] : text("v%u", i));
		vec_push(&rig.snapshot.links, link);
		for (size_t j = 0; j < ARRAY_SIZE(addresses); j++) {
			REQUIRE(prefix_parse(addresses[j], &prefix));
			vec_push(&rig.snapshot.addresses,
				 (struct address){ link.ifindex, prefix.addr,
						   prefix_of(&prefix.addr, prefix.bits) });
		}
	}
}

static bool note_frame(void *data UNUSED, uint32_t ifindex, const struct frame *frame)
{
	const struct summary packet = frame_summary(frame);
	const uint8_t *payload = frame->bytes + packet.payload_at;
	const bool is_mdns = packet.source_port == 5353 || packet.dest_port == 5353;

	REQUIRE(packet.payload_size);
	vec_push(&rig.sent, (struct record){ ifindex,
					     packet.type == ETH_P_IPV6,
					     { is_mdns ? mdns_text(payload, packet.payload_size)
						       : text("%.*s", packet.payload_size, payload),
					       addr_text(&packet.source), addr_text(&packet.dest),
					       packet.source_port, packet.dest_port,
					       payload[0] << 8 | payload[1] } });
	return true;
}

static void expect(void *data UNUSED, uint16_t port UNUSED, uint16_t protocol UNUSED,
		   uint64_t until_ns UNUSED)
{
}

static void count(void *data UNUSED, const struct fg_trouble_key *key,
		  const struct fg_addr *sender UNUSED, uint32_t bytes UNUSED)
{
	rig.counts[key->counter.outcome]++;
}

static void note_news(void *data UNUSED, enum device_news news, uint32_t ifindex UNUSED,
		      const struct fg_addr *addr UNUSED, const char *name)
{
	static const char *const words[] = { "came", "silent", "went", "unshared" };

	if (strlen(rig.log) < 1000)
		rig.log = text("%s%s%s %s", rig.log, *rig.log ? "; " : "", words[news], name);
}

static void keep_piece(void *data UNUSED, const struct envelope *piece)
{
	queue_add_copy(&rig.pieces, piece);
}

static void converse(void)
{
	struct channel *channel = &rig.channel;

	queue_add(
		&channel->replies, REPLY_END, 0,
		share_child.handle(rig.child, queue_first(&channel->requests), &channel->replies));
	channel->unwritten = 0;

	const char *fault =
		channel_take_replies(channel, UINT32_MAX, share_parent_take, &rig.parent);

	if (fault)
		CHECK_TEXT(fault, "");
	REQUIRE(channel_is_idle(channel));
}

static void request(enum envelope_type type, const void *body, size_t size)
{
	memcpy(channel_request(&rig.channel, type, size, rig.now_ns), body, size);
	converse();
}

static void walk(enum share_walk what, struct packed_view next)
{
	struct share_step step = { .walk = what };

	do {
		rig.parent.next_page = 0;
		share_parent_walk(&rig.channel, step, next, rig.now_ns);
		converse();
	} while ((step.page = rig.parent.next_page));
}

void share_pass(unsigned int milliseconds)
{
	const uint64_t end_ns = rig.now_ns + milliseconds * FG_MSEC;

	for (int ticks = 0; rig.channel.tick_at <= end_ns; ticks++) {
		REQUIRE(ticks < MOST_TICKS);
		rig.now_ns = MAX(rig.now_ns, rig.channel.tick_at);
		share_parent_tick(&rig.channel, false, rig.now_ns);
		converse();
	}
	rig.now_ns = end_ns;
}

static struct packed_view view_of(const char *text)
{
	CLEANUP(config_free) struct config config = {};
	CLEANUP(plan_free) struct plan plan = {};

	if (!text)
		return (struct packed_view){};
	REQUIRE(config_parse(&config, "", text, strlen(text)));
	plan_build(&plan, &config, &rig.snapshot, NULL);
	return share_view_pack(&plan);
}

void share_reload(const char *config)
{
	const struct packed_view view = view_of(config);

	rig.now_ns += FG_MSEC;
	if (rig.parent.view.bytes)
		walk(WALK_WITHDRAW, view);
	if (config)
		request(REQUEST_VIEW, view.bytes, view.size);
	free(view.bytes);
}

static void replace_child(void)
{
	if (rig.child)
		share_child.free(rig.child);
	rig.child = share_child.start(rig.now_ns, rig.now_ns);
}

void share_restart(const char *config)
{
	const size_t size = rig.parent.view.size;
	AUTO_FREE void *view = memcpy(allocate(size), rig.parent.view.bytes, size);

	queue_free(&rig.pieces);
	walk(WALK_SAVE, (struct packed_view){});
	replace_child();
	request(REQUEST_VIEW, view, size);
	for (const struct envelope *piece; (piece = queue_first(&rig.pieces));
	     queue_drop_first(&rig.pieces))
		request(REQUEST_PIECE, envelope_body(piece), piece->size);
	share_reload(config);
}

void forget_sent(void)
{
	rig.sent.count = 0;
}

void share_start_now(const char *config)
{
	if (!rig.snapshot.links.count)
		add_links();
	share_parent_free(&rig.parent);
	rig.parent = (struct share_parent){
		{ note_frame }, expect, count, .log = note_news, .piece = keep_piece
	};
	rig.now_ns = 10000 * FG_SEC;
	rig.log = "";
	memset(rig.counts, 0, sizeof(rig.counts));
	forget_sent();
	replace_child();
	share_reload(config);
}

void share_start(const char *config)
{
	share_start_now(config);
	share_pass(20000);
	memset(rig.counts, 0, sizeof(rig.counts));
	forget_sent();
}

static unsigned int number_after(const char *words, const char *key, unsigned int usual)
{
	const char *at = strstr(words, key);

	return at ? strtoul(at + strlen(key), NULL, 10) : usual;
}

static uint32_t ingress_of(const char *from, const struct fg_addr *source)
{
	const char *second = from + strcspn(from, " ");
	const struct link *link = snapshot_link_named(
		&rig.snapshot,
		text("%.*s", (int)strcspn(second + !!*second, " "), second + !!*second));

	vec_each(address, &rig.snapshot.addresses)
		if (!link && prefix_has(&address->subnet, source))
			return address->ifindex;
	REQUIRE(link);
	return link->ifindex;
}

/* It does the datapath's part, with no check but `source`. */
static void arrive(const char *from, struct datagram *datagram)
{
	static struct frame frame;
	const struct share_view *view = &rig.parent.view;
	const uint32_t ifindex = ingress_of(from, &datagram->source),
		       slot = share_view_slot(view, ifindex);
	const bool v4 = fg_addr_is_v4(&datagram->source);
	const uint32_t host =
		number_after(from, " mac ", ifindex << 8 | ((uint8_t *)&datagram->source)[15]);
	struct fg_arrival head = { .as_asker = view->sides[slot].to,
				   .source = datagram->source,
				   .dest = datagram->dest,
				   .shares_digest = view->digest,
				   .ifindex = ifindex,
				   .id = v4 ? bpf_htons(datagram->id) : bpf_htonl(datagram->id),
				   .source_mac = { { 2, 0, 0, host >> 16, host >> 8, host } },
				   .source_port = bpf_htons(datagram->source_port),
				   .dest_port = bpf_htons(datagram->dest_port),
				   .transport = v4 ? 20 : 40,
				   .ttl = 1 };

	rules_each(number, &view->sides[slot].from)
		if (rule_admits(view, number, &datagram->source))
			rules_add(&head.as_device, number);
	frame_set_header(&frame, &head.dest_mac, &head.source_mac, v4 ? ETH_P_IP : ETH_P_IPV6);
	frame_set_udp(&frame, datagram);
	head.length = frame.length - ETH_HLEN;

	AUTO_FREE struct fg_arrival *arrival = allocate(sizeof(head) + head.length);

	*arrival = head;
	memcpy(arrival + 1, frame.bytes + ETH_HLEN, head.length);
	share_parent_request(&rig.channel, arrival, false, ++rig.now_ns);
	converse();
}

static void hear_text(const char *from, const char *message)
{
	const bool is_mdns = *message == 'q' || *message == 'r';
	const uint16_t protocol = is_mdns ? 5353 : *message == '<' ? 3702 : 1900;
	struct dns_bytes dns;
	struct datagram datagram = { .source_port = number_after(from, " port ", protocol),
				     .dest_port = number_after(from, " to ", protocol),
				     .size = strlen(message),
				     .payload = message };

	REQUIRE(addr_parse(text("%.*s", (int)strcspn(from, " "), from), &datagram.source));
	datagram.dest = group_of(protocol, family_of(&datagram.source));
	if (strstr(from, " to "))
		REQUIRE(addr_parse(fg_addr_is_v4(&datagram.source) ? "10.0.2.1" : "fe80::1",
				   &datagram.dest));
	if (is_mdns) {
		dns = *mdns_bytes(message);
		dns.bytes[1] = datagram.source_port == protocol ? 0 : datagram.source_port % 100;
		datagram.payload = dns.bytes;
		datagram.size = dns.size;
	}
	if (strstr(from, " marked"))
		datagram.id = mark_of(datagram.payload, datagram.size, 0);
	arrive(from, &datagram);
}

#define HEAR_FORMATTED(from, format)                                  \
	do {                                                          \
		va_list args;                                         \
		va_start(args, format);                               \
		AUTO_FREE char *message = text_vformat(format, args); \
		va_end(args);                                         \
		hear_text(from, message);                             \
	} while (0)

void hears(const char *from, const char *format, ...)
{
	HEAR_FORMATTED(from, format);
}

void settles(const char *from, const char *format, ...)
{
	HEAR_FORMATTED(from, format);
	share_pass(300);
}

static bool asks(const char *message)
{
	return is_question(message) || strstr(message, "<wsd:Probe>") ||
	       strstr(message, "<wsd:Resolve>");
}

static const char *take_sent(const char *name, bool questions)
{
	const struct link *link = snapshot_link_named(&rig.snapshot, name);
	const bool is_ipv6 = !link;
	CLEANUP(text_list_free) text_list texts = {};
	size_t kept = 0;

	link = link
		       ?: snapshot_link_named(&rig.snapshot,
					      text("%.*s", (int)strlen(name) - 1, name));
	REQUIRE(link);
	vec_each(record, &rig.sent) {
		if (record->ifindex != link->ifindex || record->is_ipv6 != is_ipv6 ||
		    asks(record->sent.text) != questions) {
			rig.sent.at[kept++] = *record;
			continue;
		}
		last_sent = record->sent;
		vec_push(&texts, text_copy(last_sent.text));
	}
	rig.sent.count = kept;
	sent_count = (int)texts.count;

	AUTO_FREE char *all = text_join(&texts, " | ");

	return text("%s", all);
}

const char *questions_on(const char *link)
{
	return take_sent(link, true);
}

const char *answers_on(const char *link)
{
	return take_sent(link, false);
}

int share_count(const char *outcome)
{
	for (enum fg_outcome i = 0; i < FG_OUTCOME_COUNT; i++)
		if (!strcmp(outcome_name(i), outcome))
			return rig.counts[i];
	return -1;
}

const char *share_log(void)
{
	share_pass(400);

	const char *log = rig.log;

	rig.log = "";
	return log;
}

const struct device_table *share_table(void)
{
	struct list_head head = {};

	for (size_t slot = 0; slot < rig.parent.view.ifaces.count; slot++)
		head.ifindexes[slot] = rig.parent.view.ifaces.at[slot].ifindex;
	queue_free(&rig.pieces);
	memcpy(queue_room(&rig.pieces, sizeof(head)), &head, sizeof(head));
	rig.pieces.bytes.count = sizeof(head);
	walk(WALK_LIST, (struct packed_view){});
	device_table_free(&rig.table);
	device_table_parse(&rig.table, rig.pieces.bytes.at, rig.pieces.bytes.count);
	return &rig.table;
}

const char *share_devices(void)
{
	const struct device_table *table = share_table();
	const char *all = "";

	vec_each(device, &table->devices) {
		AUTO_FREE char *kinds = text_join(&device->kinds, ",");

		all = text("%s%s%s %s %s", all, *all ? "; " : "", device->name,
			   *kinds ? kinds : "-",
			   snapshot_link_name(&rig.snapshot, device->ifindex).s);
		vec_each(addr, &device->addresses)
			all = text("%s %s", all, addr_text(addr).s);
		all = text("%s >", all);
		iface_set_each(slot, &device->shared_with)
			all = text(
				"%s %s", all,
				snapshot_link_name(&rig.snapshot, table->head.ifindexes[slot]).s);
	}
	return all;
}
