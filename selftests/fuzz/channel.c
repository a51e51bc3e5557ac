// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Plays a child that has been taken over. A sound child gets a few fixed packets, and the input
 * changes its replies: each three bytes give a place and a new value, or add random bytes or a
 * copy. Whatever it then says, the daemon has to keep to the limits of share_parent.h,
 * mesh_parent.h and igmp_parent.h.
 */
#include "fuzz/fuzz.h"

#include <sys/param.h>

#include "fuzz/rig.h"
#include "privsep/igmp_parent.h"
#include "privsep/mesh_parent.h"
#include "util/frame.h"

#define RADIO 7
#define ROOM 200
#define INTERVAL_NS FG_SEC

enum {
	NEXT_REPLIES = 0xff,
	INSERT_BYTES = 0xfe,
	REPEAT_REPLIES = 0xfd,
};

static const uint8_t *input, *input_end;

static void tamper(struct queue *replies)
{
	while (input_end - input >= 3) {
		const uint8_t *change = input;
		const size_t count = replies->bytes.count;
		const size_t size = MIN((size_t)change[1] * 8, (size_t)(input_end - input - 3));

		input += 3;
		if (*change == NEXT_REPLIES)
			return;
		if (*change == INSERT_BYTES) {
			queue_room(replies, size);
			memmove(replies->bytes.at + size, replies->bytes.at, count);
			memcpy(replies->bytes.at, input, size);
			replies->bytes.count += size;
			input += size;
		} else if (*change == REPEAT_REPLIES && count < 65536) {
			queue_room(replies, count);
			memmove(replies->bytes.at + count - sizeof(struct envelope),
				replies->bytes.at, count);
			replies->bytes.count += count - sizeof(struct envelope);
		} else {
			replies->bytes.at[(change[0] << 8 | change[1]) % count] = change[2];
		}
	}
}

/* A search from lan, an answer to it, and an announcement for `monitor`; see rig.h. */
static void run_share(void)
{
	static const struct {
		uint8_t choices;
		const char *text;
	} packets[] = {
		{ 0x05,
		  "M-SEARCH * HTTP/1.1\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\nST: ssdp:all\r\n\r\n" },
		{ 0x08,
		  "HTTP/1.1 200 OK\r\nST: urn:schemas-upnp-org:device:MediaServer:1\r\nUSN: uuid:1\r\n\r\n" },
		{ 0x80,
		  "NOTIFY * HTTP/1.1\r\nNT: urn:schemas-upnp-org:device:MediaServer:1\r\nUSN: uuid:1\r\n\r\n" },
	};
	uint8_t bytes[512], *next = bytes;

	for (size_t i = 0; i < ARRAY_SIZE(packets); i++) {
		const uint8_t head[] = { packets[i].choices, 0, strlen(packets[i].text) };

		next = mempcpy(mempcpy(next, head, sizeof(head)), packets[i].text, head[2]);
	}
	share_packets(bytes, next - bytes, FG_SSDP_PORT, NULL, tamper);
}

static uint64_t now_ns;
static unsigned int hellos;

static void send_hello(void *data UNUSED, const struct mesh_view_iface *iface, const void *hello,
		       size_t size)
{
	uint8_t copy[ROOM];

	if (iface->ifindex != RADIO || size > ROOM || ++hellos > 1)
		abort();
	memcpy(copy, hello, size);
}

static void count_hello(void *data UNUSED, const struct origin *origin,
			const struct mesh_count *count)
{
	if (origin->ifindex != RADIO || count->outcome <= FG_HELLO_SENT ||
	    count->outcome >= FG_TOO_MANY_HELLOS)
		abort();
}

static void write_sender(void *data UNUSED, const struct sender *sender)
{
	if ((sender->key.ifindex != RADIO && sender->key.ifindex != RADIO + 1) ||
	    sender->value.flooded || sender->value.status > FG_STATUS_OWN)
		abort();
}

static void forget_sender(void *data UNUSED, const struct fg_sender_key *key)
{
	if (key->ifindex != RADIO)
		abort();
}

static void elected(void *data UNUSED, const struct fg_election *election)
{
	if (election->reason >= FG_REASON_NEW_SENDER ||
	    election->valid_until != now_ns + VALID_INTERVALS * INTERVAL_NS)
		abort();
}

static void request_hello(struct channel *channel)
{
	static const char hello[] = "\0\0\3\0\x0f\0\x09\1\x10\1\x90\x80\x90\2\1\5";
	static struct frame frame;
	const struct origin origin = { .ifindex = RADIO, .mac = { { 2, 9 } } };

	frame_set_header(&frame, &origin.mac, &origin.mac, ETH_P_IP);
	frame_set_udp(&frame, &(struct datagram){ fg_addr_v4(1), manet_group(false), FG_HELLO_PORT,
						  FG_HELLO_PORT, 1, sizeof(hello) - 1, 0, hello });
	memcpy(mempcpy(channel_request(channel, REQUEST_PACKET, sizeof(origin) + frame.length,
				       now_ns),
		       &origin, sizeof(origin)),
	       frame.bytes, frame.length);
}

static void run_mesh(void)
{
	const struct sender silent = { { RADIO, { { 2, 8 } }, 0 }, { .flooded = true } };
	struct mesh_parent parent = { send_hello, count_hello, write_sender, forget_sender,
				      .elected = elected };
	CLEANUP(pair_free)
	struct pair pair = { &mesh_child, .take_reply = mesh_parent_take, .parent = &parent };
	struct mesh_view *view =
		channel_request(&pair.channel, REQUEST_VIEW, sizeof(*view), now_ns = FG_SEC);

	*view = (struct mesh_view){ { INTERVAL_NS, 2, UINT8_MAX, false },
				    2,
				    { { RADIO, FG_IFACE_MESH, ROOM, fg_addr_v4(2), { { 2, 1 } } },
				      { .ifindex = RADIO + 1 } } };
	pair_converse(&pair);
	pair.tamper = input < input_end ? tamper : NULL;
	for (int i = 0; i < 2; i++) {
		now_ns += INTERVAL_NS;
		hellos = 0;
		request_hello(&pair.channel);
		memcpy(channel_request(&pair.channel, REQUEST_TICK, sizeof(silent), now_ns),
		       &silent, sizeof(silent));
		pair_converse(&pair);
	}
}

static void send_igmp(void *data UNUSED, const struct igmp_link *link, const struct fg_addr *dest,
		      const void *message, size_t size)
{
	static struct frame frame;

	igmp_frame(&frame, &link->address[!fg_addr_is_v4(dest)], dest, message, size);
	if (frame.length > ETH_HLEN + link->mtu || !fg_addr_is_multicast(dest) ||
	    (link->ifindex != RADIO && *(const uint8_t *)message == FG_IGMP_QUERY))
		abort();
}

static void write_member(void *data UNUSED, const struct member_entry *entry)
{
	if (!entry->is_erased && (entry->key.ifindex - RADIO > 1 ||
				  entry->until_ns > now_ns + 2 * LONGEST_MEMBERSHIP_NS))
		abort();
}

static void count_igmp(void *data UNUSED, const struct origin *origin, enum fg_outcome outcome)
{
	if (origin->ifindex != RADIO || (outcome != FG_BAD_IGMP && outcome != FG_TOO_MANY_GROUPS))
		abort();
}

static void take_rows(void *data UNUSED, const struct igmp_row *rows UNUSED, size_t count UNUSED)
{
}

static void run_igmp(void)
{
	static const uint8_t report[] = { FG_IGMP_V2_REPORT, 0, 0, 0, 239, 1, 1, 1 };
	static struct frame frame;
	const struct origin origin = { .ifindex = RADIO, .mac = { { 2, 9 } } };
	const struct fg_addr host = fg_addr_v4(bpf_htonl(0x0a000009)),
			     group = fg_addr_v4(bpf_htonl(0xef010101));
	CLEANUP(igmp_parent_forget)
	struct igmp_parent parent = { send_igmp, write_member, count_igmp, take_rows };
	CLEANUP(pair_free)
	struct pair pair = { &igmp_child, .take_reply = igmp_parent_take, .parent = &parent };
	struct igmp_view *view = channel_request(
		&pair.channel, REQUEST_VIEW, sizeof(*view) + sizeof(*view->items), now_ns = FG_SEC);

	view->links[0] =
		(struct igmp_link){ RADIO, FG_IFACE_QUERIED, ETH_DATA_LEN, { fg_addr_v4(1) } };
	view->links[1] =
		(struct igmp_link){ RADIO + 1, FG_IFACE_JOINS, ETH_DATA_LEN, { fg_addr_v4(2) } };
	view->items[view->item_count++] =
		(struct igmp_item){ { { 2 } }, { { 1 } }, { group, 128 } };
	pair_converse(&pair);
	pair.tamper = input < input_end ? tamper : NULL;
	igmp_frame(&frame, &host, &group, report, sizeof(report));
	memcpy(mempcpy(channel_request(&pair.channel, REQUEST_PACKET,
				       sizeof(origin) + frame.length - ETH_HLEN, now_ns),
		       &origin, sizeof(origin)),
	       frame.bytes + ETH_HLEN, frame.length - ETH_HLEN);
	channel_request(&pair.channel, REQUEST_TICK, 0, now_ns);
	channel_request(&pair.channel, REQUEST_WALK, 0, now_ns);
	pair_converse(&pair);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	if (!size)
		return 0;
	input = bytes + 1;
	input_end = bytes + size;
	if (*bytes % 3 == 2)
		run_igmp();
	else if (*bytes % 3)
		run_mesh();
	else
		run_share();
	return 0;
}
