// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * `share` beside avahi's reflector. A device on one link announces printers, each with four records
 * and a TXT record that is new, and a socket on the other link counts the announcements that come.
 * The sender and that socket have the first CPU, and the daemon has the second.
 */
#include "bench/bench.h"

#include <netinet/in.h>
#include <signal.h>

#include "harness/children.h"
#include "harness/mdns.h"
#include "harness/programs.h"
#include "state.h"
#include "util/columns.h"
#include "util/text.h"

#define DEVICES 100
#define TAG "serial="
#define SERIAL_DIGITS 10
#define TRIAL_NS FG_SEC
#define DRAIN_NS (400 * FG_MSEC)
#define TRIALS 5

struct trial {
	int sender, receiver;
	struct dns_bytes *messages;
	unsigned long serial;
};

static void make_messages(struct trial *trial)
{
	trial->messages = allocate(DEVICES * sizeof(*trial->messages));
	for (int i = 0; i < DEVICES; i++)
		trial->messages[i] = *mdns_bytes(text(
			"response; PTR _ipp._tcp.local p%d._ipp._tcp.local; SRV p%d._ipp._tcp.local h%d.local; "
			"A h%d.local 10.0.2.%d; TXT p%d._ipp._tcp.local %c" TAG "%0*d",
			i, i, i, i, 10 + i, i, (int)strlen(TAG) + SERIAL_DIGITS, SERIAL_DIGITS, 0));
}

/* avahi packs the records of several announcements into one packet. */
static unsigned long count_serials(int receiver)
{
	static char packet[FRAME_MAX_BYTES];
	unsigned long count = 0;

	for (ssize_t size; (size = recv(receiver, packet, sizeof(packet), MSG_DONTWAIT)) > 0;)
		for (const char *at = packet;
		     (at = memmem(at, packet + size - at, TAG, strlen(TAG))); at++)
			count++;
	return count;
}

/* Returns the announcements that crossed each second, over the time that they took to come. */
static double rate_at(struct trial *trial, double offered)
{
	const struct sockaddr_in group = { AF_INET, htons(5353), { htonl(0xe00000fb) } };
	const uint64_t start = now_ns();
	uint64_t sent = 0, crossed = 0, last = start;

	for (uint64_t now = start; now < start + TRIAL_NS || now < last + DRAIN_NS;
	     now = now_ns()) {
		for (int i = 0; i < 64 && now < start + TRIAL_NS &&
				(double)sent < offered * (double)(now - start) / FG_SEC;
		     i++) {
			struct dns_bytes *message = &trial->messages[sent++ % DEVICES];

			snprintf((char *)message->bytes + message->size - SERIAL_DIGITS,
				 SERIAL_DIGITS + 1, "%0*lu", SERIAL_DIGITS,
				 trial->serial++ % 1000000000);
			sendto(trial->sender, message->bytes, message->size, 0,
			       (const void *)&group, sizeof(group));
		}

		const unsigned long more = count_serials(trial->receiver);

		crossed += more;
		last = more ? now : last;
	}
	return (double)crossed * FG_SEC /
	       (double)(last > start + TRIAL_NS ? last - start : TRIAL_NS);
}

static pid_t start_floodgate(void)
{
	return run_daemon("r", "set records 4000000\nshare printers from iot to lan limit off");
}

static pid_t start_reflector(void)
{
	return start_avahi_alone(
		"r",
		"use-ipv6=no\nallow-interfaces=lan,iot\n[publish]\npublish-workstation=no\n[reflector]\nenable-reflector=yes");
}

/* Each load gets a new daemon, so that none suffers from the cache that the last has filled. */
static double try_load(struct trial *trial, pid_t (*start)(void), double offered, double *resident)
{
	pin_to_cpu(1);

	const pid_t daemon = start();

	pin_to_cpu(0);
	count_arrivals(trial->receiver);

	const double rate = rate_at(trial, offered);

	*resident = (double)pss_kb(daemon) * 1024 / 1e6;
	stop(daemon, SIGTERM);
	return rate;
}

static void add_row(struct columns *columns, struct trial *trial, const char *name,
		    pid_t (*start)(void))
{
	double best = 0, best_load = 0, rates[TRIALS], resident;

	for (unsigned int load = 500, worse = 0; worse < 3 && load < 1000000; load += load / 2) {
		const double rate = try_load(trial, start, load, &resident);

		worse = rate > best ? 0 : worse + 1;
		best_load = rate > best ? load : best_load;
		best = rate > best ? rate : best;
	}
	for (int i = 0; i < TRIALS; i++)
		rates[i] = try_load(trial, start, best_load, &resident);
	columns_add(columns, PLAIN, "%s", name);
	columns_add(columns, PLAIN, "%.0f", best_load);
	columns_add(columns, PLAIN, "%.0f", median(rates, TRIALS));
	columns_add(columns, PLAIN, "%.1f", resident);
}

void print_share_rates(void)
{
	struct columns columns = { .layout = "lrrr" };
	struct trial trial = {};

	three_lans();
	trial.sender = udp_socket("b", "0.0.0.0", 5353);
	trial.receiver = member_socket("a", MDNS, 5353);
	set_ttl(trial.sender, 255);
	make_messages(&trial);
	putchar('\n');
	columns_title(&columns, "mdns offered/s crossed/s PSS-MB");
	add_row(&columns, &trial, "floodgate share", start_floodgate);
	if (!try_sh(NULL, "command -v avahi-daemon"))
		add_row(&columns, &trial, "avahi reflector", start_reflector);
	columns_print(&columns);
	free(trial.messages);
}
