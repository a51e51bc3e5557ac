// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The sender: distinct packets with valid checksums, for a bounded time. */
#include "bench/bench.h"

#include <pthread.h>
#include <sys/socket.h>

#include "util/text.h"

#define BATCH 32
#define LATENCY_SAMPLES 1001

struct load {
	const struct stand *stand;
	int cpu;
	uint64_t sequence;
	uint64_t sent;
	double seconds;
	struct wire_frame frames[BATCH];
	size_t number_at; /* the bytes that make a packet distinct */
};

static void prepare(struct load *load)
{
	static const uint8_t zeros[1500];
	const struct workload *workload = load->stand->workload;
	const bool ipv6 = strchr(workload->to, ':'), arp = workload->quirks & ARP_REQUESTS;
	const size_t headers = ETH_HLEN + (ipv6 ? 48 : 28);
	const struct packet packet = {
		ipv6 ? "fd09::2" : "10.0.1.2",
		workload->to,
		9,
		arp ? ARP_REQUEST | PADDED : 0,
		.size = workload->frame_size ? workload->frame_size - headers : 22,
		.payload = zeros,
		.mac_to = arp || !strcmp(workload->to, "10.0.2.255") ? ROUTER_MAC "01" : NULL,
	};

	for (int i = 0; i < BATCH; i++)
		build_frame(&load->frames[i], &packet);
	load->number_at = arp ? ETH_HLEN + 14 : headers;
}

/* A number followed by its complement leaves the checksum as it was. ARP gets a new sender. */
static void renumber(struct load *load, struct wire_frame *frame)
{
	const unsigned int quirks = load->stand->workload->quirks;
	const uint32_t number = quirks & ALL_DUPLICATES ? 0 : 2 * load->sequence++ + load->cpu;
	const uint32_t words[] = { number, ~number };

	if (quirks & ARP_REQUESTS)
		memcpy(frame->bytes + load->number_at, &(uint32_t){ number << 8 | 10 },
		       sizeof(number));
	else
		memcpy(frame->bytes + load->number_at, words, sizeof(words));
}

static void *offer(void *data)
{
	struct load *load = data;
	struct mmsghdr messages[BATCH];
	struct iovec vectors[BATCH];

	pin_to_cpu(load->cpu);
	for (int i = 0; i < BATCH; i++) {
		vectors[i] = (struct iovec){ load->frames[i].bytes, load->frames[i].length };
		messages[i] =
			(struct mmsghdr){ .msg_hdr = { .msg_iov = &vectors[i], .msg_iovlen = 1 } };
	}

	const uint64_t start = now_ns();

	for (double elapsed; (elapsed = (double)(now_ns() - start) / 1e9) < load->seconds;) {
		if (load->stand->offered && (double)load->sent > elapsed * load->stand->offered)
			continue;
		for (int i = 0; i < BATCH; i++)
			renumber(load, &load->frames[i]);

		const int sent = sendmmsg(load->stand->senders[load->cpu], messages, BATCH, 0);

		load->sent += sent > 0 ? sent : 0;
	}
	return NULL;
}

double measure(struct stand *stand, double seconds)
{
	const struct workload *workload = stand->workload;
	const int cpus = workload->quirks & ON_TWO_CPUS ? 2 : 1;
	const uint64_t before = stand_arrivals(stand);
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
	if (workload->quirks & ALL_DUPLICATES)
		return (double)loads[0].sent / seconds;
	return (double)(stand_arrivals(stand) - before) / workload->fanout / seconds;
}

double measure_latency(struct stand *stand)
{
	static double samples[LATENCY_SAMPLES];
	static struct load load;

	load = (struct load){ stand, 0, stand->sequence };
	prepare(&load);
	for (int i = 0; i < LATENCY_SAMPLES; i++) {
		renumber(&load, load.frames);
		pause_before(0);

		const uint64_t expected = stand_arrivals(stand) + stand->workload->fanout,
			       start = now_ns();

		inject(stand->senders[0], load.frames);
		while (stand_arrivals(stand) < expected && now_ns() < start + 10000000)
			;
		samples[i] = (double)(now_ns() - start);
	}
	stand->sequence = load.sequence;
	return median(samples, LATENCY_SAMPLES);
}
