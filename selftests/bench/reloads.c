// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * How long a reload holds up a shared message or a HELLO. A device announces 1500 times a second,
 * each time with the clock in its TXT record, and the router sends a HELLO every 50 ms at most.
 */
#include "bench/bench.h"

#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/param.h>

#include "harness/children.h"
#include "harness/mdns.h"
#include "mesh/hello.h"
#include "util/columns.h"
#include "util/text.h"

#define RATE 1500
#define MARGIN_NS (500 * FG_MSEC)
#define LONGEST_NS (60 * FG_SEC)
#define CONFIG                                                                          \
	"set records auto\nset hook tc\nset retransmit auto\nset hello-interval 50ms\n" \
	"flood 239.2.3.1 on guest\nshare printers from iot to lan%s limit off\n%s"

struct delays {
	uint64_t sent, received, longest_ns;
	uint64_t hello_at, longest_gap_ns;
};

static void take_messages(struct delays *delays, int asker, int neighbour)
{
	while (is_readable(asker)) {
		const uint64_t sent_ns = strtoull(strrchr(mdns_receive(asker), ' '), NULL, 10);

		delays->received++;
		delays->longest_ns = MAX(delays->longest_ns, now_ns() - sent_ns);
	}
	while (is_readable(neighbour)) {
		receive(neighbour);
		delays->longest_gap_ns = MAX(delays->longest_gap_ns, now_ns() - delays->hello_at);
		delays->hello_at = now_ns();
	}
}

static int device, asker, neighbour;

static void add_row(struct columns *columns, const char *name, const char *before,
		    const char *after)
{
	const pid_t daemon = run_daemon("r", before);
	struct delays delays = {};

	config_file("r", after);
	take_messages(&delays, asker, neighbour);

	const uint64_t start = now_ns();
	uint64_t took = 0, end = start + LONGEST_NS;

	delays = (struct delays){ .hello_at = start };
	kill(daemon, SIGHUP);
	for (uint64_t now; (now = now_ns()) < end + MARGIN_NS;) {
		for (; now < end && delays.sent < (now - start) * RATE / FG_SEC; delays.sent++)
			mdns_send(device, MDNS,
				  text("response; TXT p._ipp._tcp.local %" PRIu64, now_ns()));
		poll((struct pollfd[]){ { asker, POLLIN, 0 }, { neighbour, POLLIN, 0 } }, 2, 1);
		take_messages(&delays, asker, neighbour);
		if (!took && strstr(log_of("r"), "reloaded")) {
			took = now - start;
			end = now + MARGIN_NS;
		}
	}
	columns_add(columns, PLAIN, "%s", name);
	columns_add(columns, PLAIN, "%.1f", (double)took / FG_SEC);
	columns_add(columns, PLAIN, "%" PRIu64, delays.sent);
	columns_add(columns, PLAIN, "%" PRIu64, delays.sent - delays.received);
	columns_add(columns, PLAIN, "%.1f", (double)delays.longest_ns / FG_MSEC);
	columns_add(columns, PLAIN, "%.1f", (double)delays.longest_gap_ns / FG_MSEC);
	columns_add(columns, PLAIN, "%.1f", (double)pss_kb(daemon) * 1024 / 1e6);
	stop(daemon, SIGTERM);
}

void print_reload_delays(void)
{
	struct columns columns = { .layout = "lrrrrrr" };

	three_lans();
	device = udp_socket("b", "0.0.0.0", 5353);
	asker = member_socket("a", MDNS, 5353);
	neighbour = member_socket("c", MANET_GROUP, FG_HELLO_PORT);
	sh("r", "seq 250 | sed 's/.*/link add v& type veth peer name p&/' | ip -batch -");
	putchar('\n');
	columns_title(&columns, "reload seconds messages lost longest-ms hello-gap-ms PSS-MB");
	add_row(&columns, "drops 250 interfaces", text(CONFIG, "", "relay wol from lan to v*"),
		text(CONFIG, " name other", ""));
	add_row(&columns, "adds an absent helper", text(CONFIG, "", ""),
		text(CONFIG, "", "arp helper 10.9.0.0/24 via 10.0.1.99 on lan"));
	sh("r",
	   "awk 'BEGIN { for (i = 0; i < 500000; i++) printf \"route add %%d.%%d.%%d.0/24 via 10.0.1.2\\n\", 20 + i / 65536, i / 256 %% 256, i %% 256 }' | ip -batch -");
	add_row(&columns, "dumps 500,000 routes", text(CONFIG, "", ""),
		text(CONFIG, "", "arp host on lan"));
	columns_print(&columns);
}
