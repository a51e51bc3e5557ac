// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The sender: distinct packets with valid checksums, for a bounded time. */
#include "bench/bench.h"

#include <linux/virtio_net.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include "util/text.h"

#define BURST 32
#define NAPI_BUDGET 64
#define SMALLEST_PAYLOAD 22
#define GSO_UDP_L4 5 /* not in the headers of Linux 6.1 */
/* A prime, so that the packets go through all the groups, and not in their order. */
#define GROUP_STRIDE 7919
#define LATENCY_SAMPLES 1001

struct load {
	const struct stand *stand;
	int cpu;
	uint64_t sequence;
	uint64_t sent;
	double seconds;	   /* to send for, and then how long it took */
	uint64_t arrivals; /* at that moment */
	struct wire_frame frames[BURST];
	size_t number_at; /* the bytes that make a packet distinct */
};

static void prepare(struct load *load)
{
	static const uint8_t zeros[1500];
	const struct workload *workload = load->stand->workload;
	const bool ipv6 = strchr(workload->to, ':'), arp = workload->quirks & ARP_REQUESTS;
	const size_t payload = SMALLEST_PAYLOAD * (workload->quirks & BATCHED ? NAPI_BUDGET : 1UL);
	const size_t headers = ETH_HLEN + (ipv6 ? 48 : 28);
	const struct packet packet = {
		ipv6 ? "fd09::2" : "10.0.1.2",
		workload->to,
		9,
		(arp ? ARP_REQUEST | PADDED : 0) | (workload->quirks & BATCHED ? OFFLOADED : 0),
		.size = workload->frame_size ? workload->frame_size - headers : payload,
		.payload = zeros,
		.mac_to = arp || !strcmp(workload->to, "10.0.2.255") ? ROUTER_MAC "01" : NULL,
	};

	for (int i = 0; i < BURST; i++)
		build_frame(&load->frames[i], &packet);
	load->number_at = arp ? ETH_HLEN + 14 : headers;
}

static void set_ip_id(struct wire_frame *frame, uint16_t id)
{
	struct iphdr header;

	memcpy(&header, frame->bytes + ETH_HLEN, sizeof(header));
	header.id = htons(id);
	header.check = 0;
	header.check = htons(internet_checksum(0, &header, sizeof(header)));
	memcpy(frame->bytes + ETH_HLEN, &header, sizeof(header));
}

/* The group's complement in the IP ID and in the payload leaves both checksums as they were. */
static void set_group(struct wire_frame *frame, uint8_t *spare_payload, uint16_t group)
{
	const uint16_t number = htons(group), complement = ~number;
	uint8_t *header = frame->bytes + ETH_HLEN;

	memcpy(frame->bytes + ETH_ALEN - 2, &number, sizeof(number));
	memcpy(header + offsetof(struct iphdr, daddr) + 2, &number, sizeof(number));
	memcpy(header + offsetof(struct iphdr, id), &complement, sizeof(complement));
	memcpy(spare_payload, &complement, sizeof(complement));
}

/* A number followed by its complement leaves the checksum as it was. ARP gets a new sender. */
static void renumber(struct load *load, struct wire_frame *frame, size_t segment)
{
	uint8_t *place = frame->bytes + load->number_at + segment * SMALLEST_PAYLOAD;
	const unsigned int quirks = load->stand->workload->quirks;
	const uint32_t number = quirks & ALL_DUPLICATES ? 0 : 2 * load->sequence++ + load->cpu;
	const uint32_t words[] = { number, ~number };

	if (quirks & RISING_IP_ID)
		set_ip_id(frame, (uint16_t)load->sequence);
	if (quirks & ALL_FLOWING)
		set_group(frame, place + sizeof(words),
			  load->sequence * GROUP_STRIDE % MOST_GROUPS);
	if (quirks & ARP_REQUESTS)
		memcpy(place, &(uint32_t){ number << 8 | 10 }, sizeof(number));
	else
		memcpy(place, words, sizeof(words));
}

static int first_sending_cpu(const struct stand *stand)
{
	return stand->workload->contender == USER_SPACE;
}

/* What a relay has queued must not count for the next measurement, or take its CPU. */
static void wait_for_backlog(const struct stand *stand)
{
	for (uint64_t before = 0, now; (now = stand_arrivals(stand).frames) != before; before = now)
		usleep(1000);
}

/* The veth polls each of these alone. Returns how many were sent. */
static int send_burst(struct load *load)
{
	struct mmsghdr messages[BURST];
	struct iovec vectors[BURST];

	for (int i = 0; i < BURST; i++) {
		renumber(load, &load->frames[i], 0);
		vectors[i] = (struct iovec){ load->frames[i].bytes, load->frames[i].length };
		messages[i] =
			(struct mmsghdr){ .msg_hdr = { .msg_iov = &vectors[i], .msg_iovlen = 1 } };
	}

	const int sent = sendmmsg(load->stand->senders[load->cpu], messages, BURST, 0);

	return sent > 0 ? sent : 0;
}

/* No softirq runs until the last segment of a GSO packet is queued, so they share one poll. */
static int send_batch(struct load *load)
{
	struct virtio_net_hdr offload = {
		.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
		.gso_type = GSO_UDP_L4,
		.hdr_len = load->number_at,
		.gso_size = SMALLEST_PAYLOAD,
		.csum_start = load->number_at - sizeof(struct udphdr),
		.csum_offset = offsetof(struct udphdr, check),
	};
	const struct iovec parts[] = { { &offload, sizeof(offload) },
				       { load->frames->bytes, load->frames->length } };

	for (size_t segment = 0; segment < NAPI_BUDGET; segment++)
		renumber(load, load->frames, segment);
	return writev(load->stand->senders[load->cpu], parts, ARRAY_SIZE(parts)) > 0 ? NAPI_BUDGET
										     : 0;
}

static void *offer(void *data)
{
	struct load *load = data;
	const bool batched = load->stand->workload->quirks & BATCHED;

	pin_to_cpu(first_sending_cpu(load->stand) + load->cpu);

	const uint64_t start = now_ns();

	for (double elapsed; (elapsed = (double)(now_ns() - start) / 1e9) < load->seconds;)
		if (!load->stand->offered || (double)load->sent <= elapsed * load->stand->offered)
			load->sent += batched ? send_batch(load) : send_burst(load);
	load->arrivals = stand_arrivals(load->stand).frames;
	load->seconds = (double)(now_ns() - start) / 1e9;
	return NULL;
}

double measure(struct stand *stand, double seconds)
{
	const struct workload *workload = stand->workload;
	const int cpus = workload->quirks & ON_TWO_CPUS ? 2 : 1;
	const uint64_t before = stand_arrivals(stand).frames;
	static struct load loads[2];
	pthread_t threads[2];

	for (int cpu = 0; cpu < cpus; cpu++) {
		loads[cpu] = (struct load){ stand, cpu, stand->sequence, .seconds = seconds };
		prepare(&loads[cpu]);
	}
	for (int cpu = 0; cpu < cpus; cpu++)
		pthread_create(&threads[cpu], NULL, offer, &loads[cpu]);
	for (int cpu = 0; cpu < cpus; cpu++) {
		pthread_join(threads[cpu], NULL);
		stand->sequence = loads[cpu].sequence > stand->sequence ? loads[cpu].sequence
									: stand->sequence;
	}
	if (workload->contender == USER_SPACE)
		wait_for_backlog(stand);
	if (workload->quirks & ALL_DUPLICATES)
		return (double)loads[0].sent / loads[0].seconds;
	return (double)(loads[0].arrivals - before) / workload->fanout / loads[0].seconds;
}

double measure_latency(struct stand *stand)
{
	static double samples[LATENCY_SAMPLES];
	static struct load load;

	load = (struct load){ stand, 0, stand->sequence };
	prepare(&load);
	pin_to_cpu(first_sending_cpu(stand));
	for (int i = 0; i < LATENCY_SAMPLES; i++) {
		renumber(&load, load.frames, 0);
		pause_before(0);

		const uint64_t expected = stand_arrivals(stand).frames + stand->workload->fanout,
			       start = now_ns();

		inject(stand->senders[0], load.frames);
		while (stand_arrivals(stand).frames < expected && now_ns() < start + 10000000)
			;
		samples[i] = (double)(now_ns() - start);
	}
	pin_to_cpu(0);
	stand->sequence = load.sequence;
	return median(samples, LATENCY_SAMPLES);
}
