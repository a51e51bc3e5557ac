// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Takes the input as what the proxy hears. Each message follows three bytes: its link, its family
 * and how much later it comes; its sender; and its size. The highest delays are a reload and a
 * restart.
 *
 * Whatever the proxy has heard, its own messages have to be valid, and it has to forget all in
 * time.
 */
#include "fuzz/fuzz.h"

#include <sys/param.h>

#include "igmp/proxy.h"
#include "util/text.h"

#define LINKS 4
#define MTU 576
#define RELOAD 14
#define RESTART 15

static VEC(struct member_entry) entries;
static struct proxy *proxy;
static struct membership expected;
static uint64_t now;

static void send_draft(void *data UNUSED, uint32_t ifindex, const struct igmp_draft *draft)
{
	static struct frame frame;
	const struct fg_addr source = unspecified_addr(!fg_addr_is_v4(&draft->dest));
	struct igmp_message message;

	igmp_frame(&frame, &source, &draft->dest, draft->bytes.at, draft->bytes.count);
	if (ifindex - 1 >= LINKS || frame.length > ETH_HLEN + MTU ||
	    !igmp_read(&message, frame.bytes + ETH_HLEN, frame.length - ETH_HLEN) ||
	    message.kind == IGMP_UNKNOWN || (ifindex == 1 && message.kind != IGMP_REPORT))
		abort();
}

static void write_entry(void *data UNUSED, const struct member_entry *entry)
{
	if (!entry->is_erased &&
	    entry->until_ns > now + LONGEST_MEMBERSHIP_NS + LAST_MEMBER_TIME_NS)
		abort();
	vec_each(old, &entries)
		if (!memcmp(&old->key, &entry->key, sizeof(old->key)))
			*old = entries.at[--entries.count];
	if (!entry->is_erased)
		vec_push(&entries, *entry);
}

static void list_row(void *data UNUSED, const struct igmp_row *row)
{
	if (row->ifindex - 1 >= LINKS)
		abort();
}

static void expect_stream(void *data UNUSED, const struct membership *join)
{
	expected = *join;
}

/* Link 1 is upstream, 2 and 3 are both, and 4 is a tunnel with peers. A reload may take 3 away. */
static void follow(bool has_all)
{
	AUTO_FREE struct igmp_view *view = allocate(sizeof(*view) + 2 * sizeof(*view->items));
	const struct prefix all[] = { prefix_v4(bpf_htonl(0xe0000000), 4),
				      { { { bpf_htonl(0xff000000) } }, 8 } };
	const uint64_t present = has_all ? 0xf : 0xb;

	for (uint32_t slot = 0; slot < LINKS; slot++)
		if (present >> slot & 1)
			view->links[slot] = (struct igmp_link){
				slot + 1,
				slot == 3 ? FG_IFACE_PEERS | FG_IFACE_NO_ETHERNET : 0,
				MTU,
				{ fg_addr_v4(bpf_htonl(0x0a000004)),
				  { { bpf_htonl(0xfe800000), 0, 0, bpf_htonl(4) } } },
				{ { 4 } }
			};
	for (; view->item_count < 2; view->item_count++)
		view->items[view->item_count] = (struct igmp_item){ { { present } },
								    { { present - 1 } },
								    all[view->item_count] };
	proxy_follow(proxy, view, now);
}

static int key_compare(const void *one, const void *other)
{
	const struct fg_member_key *a = one, *b = other;

	return addr_compare(&a->source, &b->source);
}

static void start(void)
{
	const size_t count = entries.count;

	vec_reserve(&entries, 1);
	vec_sort(&entries, key_compare);

	AUTO_FREE struct member_entry *left =
		memcpy(allocate((count + 1) * sizeof(*left)), entries.at, count * sizeof(*left));

	proxy = proxy_new(&(struct proxy_io){ send_draft, write_entry, list_row, expect_stream },
			  now);
	follow(true);
	for (size_t i = 0; i < count; i++)
		proxy_inherit(proxy, &left[i], now);
}

/* The clock makes no more than a few stops. */
static void wait_for(uint64_t time_ns)
{
	const uint64_t until = now + time_ns;

	for (int turns = 0; proxy_due(proxy) <= until; turns++) {
		if (turns > 1000)
			abort();
		now = turns < 8 ? MAX(now, proxy_due(proxy)) : until;
		proxy_work(proxy, now);
		proxy_miss(proxy, &expected, now);
		expected.ifindex = 0;
	}
	now = until;
}

static void hear(const uint8_t *head, size_t size)
{
	static struct frame frame;
	const bool ipv6 = head[0] & 4;
	const struct fg_addr sender =
		ipv6 ? (struct fg_addr){ { bpf_htonl(0xfe800000), 0, 0, bpf_htonl(head[1] % 8) } }
		     : fg_addr_v4(head[1] % 8 ? bpf_htonl(0x0a000000 + head[1] % 8) : 0);

	igmp_frame(&frame, &sender, &sender, head + 3, size);

	AUTO_FREE uint8_t *packet = memcpy(allocate(frame.length - ETH_HLEN),
					   frame.bytes + ETH_HLEN, frame.length - ETH_HLEN);

	if (head[1] >= 224)
		proxy_hear_kernel(proxy, 1 + head[0] % LINKS, packet, frame.length - ETH_HLEN, now);
	else
		proxy_hear(proxy, 1 + head[0] % LINKS, &(struct fg_mac){ { 2, head[1] / 8 % 2 } },
			   packet, frame.length - ETH_HLEN, now);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	struct igmp_message message;

	for (bool more = igmp_read(&message, bytes, size); more;)
		more = igmp_next_record(&message);
	now = FG_SEC;
	start();
	for (size_t at = 0, length; at + 3 <= size; at += 3 + length) {
		const uint64_t delay = bytes[at] >> 4;

		length = MIN(bytes[at + 2], size - at - 3);
		if (length >= 4)
			hear(bytes + at, length);
		if (delay == RELOAD)
			follow(bytes[at] % 2);
		if (delay == RESTART) {
			proxy_free(proxy);
			start();
		}
		wait_for(delay < RELOAD ? delay * delay * delay * FG_SEC / 8 : 0);
	}
	proxy_list(proxy, now);
	wait_for(2 * LONGEST_MEMBERSHIP_NS);
	vec_each(entry, &entries)
		if (fg_addr_is_multicast(&entry->key.group))
			abort();
	proxy_leave(proxy, now);
	proxy_free(proxy);
	if (entries.count)
		abort();
	vec_free(&entries);
	return 0;
}
