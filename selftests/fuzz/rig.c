// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "fuzz/rig.h"

#include <net/if_arp.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <sys/param.h>

#include "config/parse.h"
#include "inspect/device_table.h"
#include "plan/build.h"
#include "share/copies.h"

#define RULES                                                                                         \
	"share printers,dlna from iot to lan\nshare all between iot,lab\nrelay wol between lan,wan\n" \
	"set firewall-mark 1\nshare all except dlna from lab to iot device \"*a*\" except \"b?\",fd00::/64\n"

#define MOST_TICKS 10000

enum input_flag {
	FROM_LAN = 1 << 0,
	OVER_IPV6 = 1 << 1,
	FROM_OTHER_PORT = 1 << 2,
	TO_SEARCH_PORT = 1 << 3,
	IN_FRAGMENTS = 1 << 4,
	AFTER_A_PAUSE = 1 << 5,
	FROM_FOURTH_ROUTER = 1 << 6,
	MONITORED = 1 << 7,
};

struct run {
	copy_checker *check;
	uint16_t port, search_port;
	struct share_parent parent;
	struct pair pair;
	struct queue pieces;
};

void pair_converse(struct pair *pair)
{
	struct channel *channel = &pair->channel;
	struct queue requests = channel->requests;

	pair->child = pair->child ?: pair->code->start(1, FG_SEC);
	for (const struct envelope *request; (request = queue_first(&requests));
	     queue_drop_first(&requests)) {
		/* It has no room beyond its end, so that the sanitizer sees any read past that. */
		const size_t size = sizeof(*request) + request->size;
		AUTO_FREE struct envelope *copy = memcpy(allocate(size), request, size);
		const uint64_t tick_at = pair->code->handle(pair->child, copy, &channel->replies);

		queue_add(&channel->replies, REPLY_END, 0, tick_at);
	}
	channel->unwritten = 0;
	if (pair->tamper)
		pair->tamper(&channel->replies);

	const char *fault =
		channel_take_replies(channel, UINT32_MAX, pair->take_reply, pair->parent);

	if (!pair->tamper && (fault || !channel_is_idle(channel)))
		abort();
	queue_free(&channel->requests);
	queue_free(&channel->replies);
}

void pair_free(struct pair *pair)
{
	pair->code->free(pair->child);
	channel_free(&pair->channel);
}

static const struct plan *plan_of_rig(void)
{
	static const char *const names[] = {
		[LAN] = "lan", [IOT] = "iot", [LAB] = "lab", [WAN] = "wan"
	};
	static struct snapshot snapshot;
	static struct config config;
	static struct plan plan;

	for (uint32_t i = LAN; i <= WAN && !plan.bpf; i++) {
		struct link link = { i, .type = ARPHRD_ETHER, .flags = IFF_UP | IFF_RUNNING,
				     .mtu = i == LAB ? 576 : FG_MAX_MESSAGE + 100 };
		const struct fg_addr v4 = fg_addr_v4(bpf_htonl(0x0a000001 | i << 8));
		const struct fg_addr v6 = { { bpf_htonl(0xfd000000 | i), 0, 0, bpf_htonl(1) } };

		snprintf(link.name, sizeof(link.name), "%s", names[i]);
		vec_push(&snapshot.links, link);
		vec_push(&snapshot.addresses, (struct address){ i, v4, prefix_of(&v4, 120) });
		vec_push(&snapshot.addresses, (struct address){ i, v6, prefix_of(&v6, 64) });
	}
	if (!plan.bpf && config_parse(&config, "", RULES, strlen(RULES)))
		plan_build(&plan, &config, &snapshot, NULL);
	return &plan;
}

static struct fg_addr sender_of(bool ipv6)
{
	struct fg_addr sender;

	addr_parse(ipv6 ? "fe80::9" : "10.0.3.9", &sender);
	return sender;
}

static bool send_frame(void *data, uint32_t ifindex, const struct frame *frame)
{
	const struct summary packet = frame_summary(frame);
	const struct fg_addr asker = sender_of(packet.type == ETH_P_IPV6);
	const struct fg_addr wan = fg_addr_v4(bpf_htonl(0x0a000000 | WAN << 8));
	const struct prefix beyond = prefix_of(&wan, 120);
	const struct run *run = data;

	if (ifindex < LAN || ifindex > LAB || packet.protocol != IPPROTO_UDP ||
	    prefix_has(&beyond, &packet.source))
		abort();
	if (packet.has_ports && !fg_is_discovery_group(&packet.dest, packet.dest_port) &&
	    !fg_addr_equal(&packet.dest, &asker))
		abort();
	if (packet.payload_size && run->check &&
	    (packet.dest_port == run->port || fg_addr_equal(&packet.dest, &asker)))
		run->check(ifindex, frame->bytes + packet.payload_at, packet.payload_size);
	return ifindex != LAB || frame->length % 2;
}

static void expect(void *data, uint16_t port, uint16_t protocol, uint64_t until_ns UNUSED)
{
	if (port < FG_FIRST_SEARCH_PORT || port >= FG_FIRST_SEARCH_PORT + FG_SEARCH_PORTS)
		abort();
	if (protocol == ((struct run *)data)->port)
		((struct run *)data)->search_port = port;
}

static void count(void *data, const struct fg_trouble_key *key, const struct fg_addr *sender UNUSED,
		  uint32_t bytes UNUSED)
{
	const struct fg_stats_key *counter = &key->counter;
	const struct run *run = data;

	if (counter->outcome >= FG_OUTCOME_COUNT || counter->outcome == FG_NO_RULE ||
	    counter->ifindex < LAN || counter->ifindex > LAB ||
	    !(counter->outcome == FG_WITHDRAWN ||
	      share_view_rule(&run->parent.view, counter->rule)))
		abort();
	if (counter->outcome == FG_BAD_HEADER && !run->pair.tamper)
		abort();
}

static void post(void *data UNUSED, struct fg_event *event)
{
	if (event->captured > MIN(event->length, sizeof(event->frame)) ||
	    !memchr(event->about, '\0', sizeof(event->about)) ||
	    !memchr(event->left_out, '\0', sizeof(event->left_out)))
		abort();
}

static void log_device(void *data UNUSED, enum device_news news, uint32_t ifindex UNUSED,
		       const struct fg_addr *addr UNUSED, const char *name)
{
	if (news >= DEVICE_NEWS_COUNT || strpbrk(name, "\n\r\033"))
		abort();
}

static void keep_piece(void *run, const struct envelope *piece)
{
	queue_add_copy(&((struct run *)run)->pieces, piece);
}

static void tell(struct run *run, enum envelope_type type, const void *body, size_t size,
		 uint64_t now_ns)
{
	memcpy(channel_request(&run->pair.channel, type, size, now_ns), body, size);
	pair_converse(&run->pair);
}

/* A sound child that wants a tick has to do something with it. */
static void pass_time(struct run *run, uint64_t now_ns, uint64_t until_ns)
{
	struct channel *channel = &run->pair.channel;

	for (int ticks = 0; channel->tick_at <= until_ns && !(run->pair.tamper && ticks > 2);
	     ticks++) {
		if (ticks == MOST_TICKS)
			abort();
		now_ns = MAX(now_ns, channel->tick_at);
		share_parent_tick(channel, ticks % 2, now_ns);
		pair_converse(&run->pair);
	}
}

static void walk(struct run *run, enum share_walk what, uint64_t now_ns)
{
	struct share_step step = { .walk = what };

	do {
		run->parent.next_page = 0;
		share_parent_walk(&run->pair.channel, step, (struct packed_view){}, now_ns);
		pair_converse(&run->pair);
	} while ((step.page = run->parent.next_page));
}

static void list_table(struct run *run, uint64_t now_ns)
{
	CLEANUP(device_table_free) struct device_table table = {};

	walk(run, WALK_CLAIMS, now_ns);
	queue_free(&run->pieces);
	memset(queue_room(&run->pieces, sizeof(table.head)), 0, sizeof(table.head));
	run->pieces.bytes.count = sizeof(table.head);
	walk(run, WALK_LIST, now_ns);
	device_table_parse(&table, run->pieces.bytes.at, run->pieces.bytes.count);
	queue_free(&run->pieces);
}

/* The next child gets the saved table, and the input as one more piece. Then all is withdrawn. */
static void restart(struct run *run, const struct packed_view *view, const uint8_t *bytes,
		    size_t size, uint64_t now_ns)
{
	walk(run, WALK_SAVE, now_ns);
	run->pair.code->free(run->pair.child);
	run->pair.child = NULL;
	tell(run, REQUEST_VIEW, view->bytes, view->size, now_ns);
	for (const struct envelope *piece; (piece = queue_first(&run->pieces));
	     queue_drop_first(&run->pieces))
		tell(run, REQUEST_PIECE, envelope_body(piece), piece->size, now_ns);
	queue_free(&run->pieces);
	run->check = NULL;
	tell(run, REQUEST_PIECE, bytes, size, now_ns);
	walk(run, WALK_WITHDRAW, now_ns);
	queue_free(&run->pieces);
}

static void hand_over(struct run *run, struct fg_arrival head, const struct frame *frame,
		      uint8_t choices, uint64_t now_ns)
{
	head.length = frame->length - ETH_HLEN;

	AUTO_FREE struct fg_arrival *arrival = allocate(sizeof(head) + head.length);

	*arrival = head;
	memcpy(arrival + 1, frame->bytes + ETH_HLEN, head.length);
	share_parent_request(&run->pair.channel, arrival, choices & MONITORED, now_ns);
	pair_converse(&run->pair);
}

static void give(struct run *run, struct datagram *datagram, uint8_t choices, uint64_t now_ns)
{
	static struct frame whole, piece;
	const bool ipv6 = choices & OVER_IPV6, from_lan = choices & FROM_LAN;
	struct fg_arrival head = { .as_device = { { from_lan ? 0 : 3 } },
				   .as_asker = { { from_lan ? 1 : 2 } },
				   .source = datagram->source,
				   .dest = datagram->dest,
				   .shares_digest = plan_of_rig()->bpf->settings.shares_digest,
				   .ifindex = from_lan ? LAN : IOT,
				   .id = bpf_htons(datagram->id),
				   .source_port = bpf_htons(datagram->source_port),
				   .dest_port = bpf_htons(datagram->dest_port),
				   .transport = ipv6 ? 40 : 20 };

	frame_set_header(&whole, &head.dest_mac, &head.source_mac, ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	frame_set_udp(&whole, datagram);
	if (!(choices & IN_FRAGMENTS)) {
		hand_over(run, head, &whole, choices, now_ns);
		return;
	}
	head.is_fragment = true;
	head.transport += ipv6 ? 8 : 0;
	do {
		const size_t next =
			frame_cut_fragment(&piece, &whole, 8UL * head.fragment_offset, 200, 0);

		hand_over(run, head, &piece, choices, now_ns);
		head.fragment_offset = next / 8;
	} while (head.fragment_offset);
}

void share_packets(const uint8_t *bytes, size_t size, uint16_t port, copy_checker *check,
		   void (*tamper)(struct queue *replies))
{
	const struct packed_view view = share_view_pack(plan_of_rig());
	const uint8_t *const first = bytes;
	static struct run run;
	uint64_t now_ns = FG_SEC;

	run = (struct run){ check,
			    port,
			    FG_FIRST_SEARCH_PORT,
			    { { send_frame, NULL, &run },
			      expect,
			      count,
			      post,
			      NULL,
			      log_device,
			      .piece = keep_piece },
			    { &share_child, .take_reply = share_parent_take,
			      .parent = &run.parent } };
	tell(&run, REQUEST_VIEW, view.bytes, view.size, now_ns);
	run.pair.tamper = tamper;
	while (size > 3) {
		const uint8_t choices = bytes[0];
		const bool ipv6 = choices & OVER_IPV6;
		struct datagram datagram = {
			.dest = group_of(port, ipv6 ? IPV6 : IPV4),
			.source_port = choices & FROM_OTHER_PORT ? 40000 : port,
			.dest_port = choices & TO_SEARCH_PORT ? run.search_port : port,
			.size = MIN((size_t)(bytes[1] << 8 | bytes[2]), size - 3),
			.payload = bytes + 3,
		};

		datagram.source = sender_of(ipv6);
		if (choices & FROM_FOURTH_ROUTER)
			datagram.id = mark_of(datagram.payload, datagram.size, 3);

		const uint64_t gap_ns = choices & AFTER_A_PAUSE ? 100 * FG_SEC : 100 * FG_MSEC;

		pass_time(&run, now_ns, now_ns + gap_ns);
		now_ns += gap_ns;
		give(&run, &datagram, choices, now_ns);
		bytes += 3 + datagram.size;
		size -= 3 + datagram.size;
	}
	pass_time(&run, now_ns, now_ns + FG_SEC);
	list_table(&run, now_ns + FG_SEC);
	restart(&run, &view, first, bytes + size - first, now_ns + FG_SEC);
	free(view.bytes);
	pair_free(&run.pair);
	share_parent_free(&run.parent);
}
