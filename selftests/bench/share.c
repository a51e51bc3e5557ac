// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * `share` beside avahi's reflector. A device on one link announces printers, each with four records
 * and a TXT record that is new, and a socket on the other link counts the announcements that come.
 * The sender and that socket have the first CPU, and the daemon has the second.
 */
#include "bench/bench.h"

#include <netinet/in.h>
#include <poll.h>
#include <signal.h>

#include "harness/children.h"
#include "harness/fleet.h"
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
#define BROWSERS 100
#define BROWSER_GAP_MS 100
#define BROWSING_MS 30000
#define BROWSE "query; ?PTR _ipp._tcp.local"
#define KNOWN "; PTR _ipp._tcp.local office._ipp._tcp.local"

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

/* Browsers start one after another. Each asks at 0, 1, 3, 7 and 15 s, and lists the printer once it
 * has asked. */
static int browse_at(const int *browsers, unsigned int ms)
{
	int asked = 0;

	for (unsigned int i = 0; i < BROWSERS && i * BROWSER_GAP_MS <= ms; i++) {
		const unsigned int age = ms - i * BROWSER_GAP_MS, series = age / 1000 + 1;

		if (age % 1000 || (series & (series - 1)))
			continue;
		mdns_send(browsers[i], MDNS, age ? BROWSE KNOWN : BROWSE);
		asked++;
	}
	return asked;
}

static void add_airtime(struct columns *columns, const int *browsers, const char *name,
			pid_t (*start)(void))
{
	const pid_t daemon = start();
	struct pollfd printer = { member_socket("b", MDNS, 5353), POLLIN, 0 };
	const uint64_t start_ns = now_ns();
	int asked = 0, heard = 0;

	for (unsigned int ms = 0; ms < BROWSING_MS; ms += BROWSER_GAP_MS) {
		asked += browse_at(browsers, ms);
		while (poll(&printer, 1,
			    milliseconds_until(start_ns + (ms + BROWSER_GAP_MS) * FG_MSEC)) > 0) {
			const char *message = mdns_receive(printer.fd);

			heard += is_question(message);
			if (is_question(message) && !strstr(message, KNOWN))
				mdns_send(
					printer.fd, MDNS,
					"response" KNOWN
					"; +SRV office._ipp._tcp.local b.local; +A b.local 10.0.2.2");
		}
	}
	stop(daemon, SIGTERM);
	columns_add(columns, PLAIN, "%s", name);
	columns_add(columns, PLAIN, "%d", asked);
	columns_add(columns, PLAIN, "%d", heard);
}

static void print_airtime(bool has_avahi)
{
	struct columns columns = { .layout = "lrr" };
	int browsers[BROWSERS];

	sh("a", "seq 10 %d | sed 's,.*,addr add 10.0.1.&/24 dev eth0,' | ip -batch -",
	   9 + BROWSERS);
	for (int i = 0; i < BROWSERS; i++)
		browsers[i] = udp_socket("a", text("10.0.1.%d", 10 + i), 5353);
	putchar('\n');
	columns_title(&columns, "browsing questions-asked on-the-devices'-link");
	add_airtime(&columns, browsers, "floodgate share", start_floodgate);
	if (has_avahi)
		add_airtime(&columns, browsers, "avahi reflector", start_reflector);
	columns_print(&columns);
}

static void add_size(struct columns *columns, const struct fleet *fleet, bool has_rule_each)
{
	const pid_t daemon = run_daemon("r", fleet_config(fleet, has_rule_each));
	const uint64_t start = now_ns();
	const int crossed = fleet_serve(fleet);
	const double seconds = (double)(now_ns() - start) / FG_SEC;

	columns_add(columns, PLAIN, "%d", fleet->links * fleet->each);
	columns_add(columns, PLAIN, "%d", has_rule_each ? fleet->links : 1);
	columns_add(columns, PLAIN, "%d", crossed);
	columns_add(columns, PLAIN, "%.2f", seconds);
	columns_add(columns, PLAIN, "%.0f",
		    field_of(text("/proc/%d/schedstat", child_named(daemon, SHARE_CHILD)), "") /
			    1e6);
	columns_add(columns, PLAIN, "%.1f", (double)pss_kb(daemon) * 1024 / 1e6);
	stop(daemon, SIGTERM);
	for (int i = 0; i < fleet->links; i++)
		count_arrivals(fleet->sockets[i]);
}

static void print_sizes(struct fleet *fleet)
{
	static const int sizes[] = { 1, 20, 100, 200 };
	struct columns columns = { .layout = "rrrrrr" };

	putchar('\n');
	columns_title(&columns, "devices rules crossed seconds child-CPU-ms PSS-MB");
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		fleet->each = sizes[i];
		add_size(&columns, fleet, false);
	}
	add_size(&columns, fleet, true);
	columns_print(&columns);
}

static void print_rates_of_both(bool has_avahi)
{
	struct columns columns = { .layout = "lrrr" };
	struct trial trial = {};

	trial.sender = udp_socket("b", "0.0.0.0", 5353);
	trial.receiver = member_socket("a", MDNS, 5353);
	set_ttl(trial.sender, 255);
	make_messages(&trial);
	putchar('\n');
	columns_title(&columns, "mdns offered/s crossed/s PSS-MB");
	add_row(&columns, &trial, "floodgate share", start_floodgate);
	if (has_avahi)
		add_row(&columns, &trial, "avahi reflector", start_reflector);
	columns_print(&columns);
	free(trial.messages);
}

void print_share_rates(void)
{
	const bool has_avahi = !try_sh(NULL, "command -v avahi-daemon");
	struct fleet fleet;

	three_lans();
	print_rates_of_both(has_avahi);
	print_airtime(has_avahi);
	fleet_build(&fleet, MAX_FLEET_LINKS);
	print_sizes(&fleet);
}
