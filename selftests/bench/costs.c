// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What floodgate costs beside the packets that it forwards. */
#include "bench/bench.h"

#include <bpf/libbpf.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "datapath/load.h"
#include "datapath/openings.h"
#include "harness/hooks.h"
#include "harness/rig.h"
#include "plan/build.h"
#include "util/text.h"

#define REPEATS 2000000
#define ROUNDS 15
#define IDLE_SECONDS 5

static const char rules[] =
	"relay ssdp,mdns,wol between lan,iot\nflood 239.2.3.1 on wan\nsubnets 10.0.0.0/8 any between lan,iot\n# set records";

static int by_value(const void *a, const void *b)
{
	return COMPARE(*(const double *)a, *(const double *)b);
}

double median(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), by_value);
	return values[count / 2];
}

static double nanoseconds_each(int program, const struct __sk_buff *skb,
			       const struct wire_frame *frame)
{
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->length,
		    .ctx_in = skb, .ctx_size_in = skb ? sizeof(*skb) : 0, .repeat = REPEATS);
	const uint64_t start = now_ns();

	REQUIRE(!bpf_prog_test_run_opts(program, &run));
	return (double)(now_ns() - start) / REPEATS;
}

/* What the programs on a router's lan add to empty ones. */
static double nanoseconds_added(const char *router, int empty_xdp, int empty_tc)
{
	AUTO_CLOSE int xdp = bpf_prog_get_fd_by_id(xdp_id_of(router, "lan"));
	AUTO_CLOSE int tc = bpf_prog_get_fd_by_id(tc_id_of(router, "lan", INGRESS));
	static struct wire_frame frame;

	build_frame(&frame, &(struct packet){ "10.0.1.2", "10.0.2.2", 53,
					      .mac_to = mac_of(router, "lan") });
	enter(router);

	/* By default a test run comes by lo, where the tc program only looks for segments. */
	const struct __sk_buff skb = { .ifindex = if_nametoindex("lan") };

	REQUIRE(skb.ifindex > FG_LOOPBACK_IFINDEX);
	return nanoseconds_each(xdp, NULL, &frame) + nanoseconds_each(tc, &skb, &frame) -
	       nanoseconds_each(empty_xdp, NULL, &frame) - nanoseconds_each(empty_tc, &skb, &frame);
}

static void print_unicast(void)
{
	const int empty_xdp = peer_program("empty_xdp", 0, NULL),
		  empty_tc = peer_program("empty_tc", 0, NULL);
	double added[ROUNDS];

	for (int i = 0; i < ROUNDS; i++)
		added[i] = nanoseconds_added("r", empty_xdp, empty_tc);
	printf("unicast that is not ours: XDP and tc ingress add %.1f ns to empty programs\n",
	       median(added, ROUNDS));
}

#define SHARE "share chromecast from iot to lan"
#define TV_MAC "02:00:00:00:07:07"

/* The first is 10.0.2.7, and the others are never reached. */
static void open_devices(uint32_t count)
{
	AUTO_FREE struct open_filter *filter = allocate(sizeof(*filter));
	struct opening opening = { { .device_link = if_nametoindex("iot"),
				     .asker_link = if_nametoindex("lan") },
				   { { { 8009, 8009, FG_PORT_TCP } } } };

	REQUIRE(mac_parse(TV_MAC, &opening.key.mac));
	for (uint32_t i = 0; i < 2 * count; i++) {
		REQUIRE(addr_parse(i % 2 ? text("fd00:2::%x:7", i / 2)
					 : text("10.%u.%u.7", i / 2 / 250, 2 + i / 2 % 250),
				   &opening.key.addr));
		REQUIRE(opening_put(&rig_datapath, &opening));
		open_filter_add(filter, &opening.key.addr);
	}
	openings_commit(&rig_datapath, NULL, filter);
}

static void print_mark_row(int without, const char *about, const char *in, const char *from,
			   const char *to, uint16_t port, bool is_syn, bool is_marked)
{
	const bool is_reply = !strcmp(in, "iot");
	const uint16_t ports[] = { htons(is_reply ? port : 4000), htons(is_reply ? 4000 : port) };
	const int with = rig_datapath.programs[PROGRAM_INGRESS];
	struct __sk_buff skb = { .ifindex = if_nametoindex(in) };
	uint8_t tcp[20] = { [12] = 5 << 4, is_syn ? TH_SYN : TH_ACK };
	static struct wire_frame frame;
	double added[ROUNDS];

	memcpy(tcp, ports, sizeof(ports));
	build_frame(&frame,
		    &(struct packet){ from, to, .protocol = IPPROTO_TCP, .payload = tcp,
				      .mac_from = TV_MAC, .mac_to = rig_mac(rig_link(in)) });
	for (int i = 0; i < ROUNDS; i++)
		added[i] = nanoseconds_each(with, &skb, &frame) -
			   nanoseconds_each(without, &skb, &frame);
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes, .data_size_in = frame.length,
		    .ctx_in = &skb, .ctx_size_in = sizeof(skb), .ctx_out = &skb,
		    .ctx_size_out = sizeof(skb));
	REQUIRE(!bpf_prog_test_run_opts(with, &run) && skb.mark == is_marked);
	printf("  %-32s %6.1f ns\n", about, median(added, ROUNDS));
}

void print_mark_costs(void)
{
	rig_build();
	sh("r",
	   "echo 1 | tee /proc/sys/net/ipv4/ip_forward >/proc/sys/net/ipv6/conf/all/forwarding\n"
	   "for a in 10.0.2.7 fd00:2::7; do ip neigh add $a lladdr " TV_MAC " dev iot; done");
	rig_attach(SHARE);

	AUTO_CLOSE int without = dup(rig_datapath.programs[PROGRAM_INGRESS]);

	rig_attach("set firewall-mark 1\n" SHARE);
	enter("r");
	for (uint32_t count = 1; count <= 10000; count *= 10000) {
		open_devices(count);
		printf("what 'set firewall-mark' adds to tc ingress, with %u shared devices:\n",
		       count);
		print_mark_row(without, "other traffic", "lan", "10.0.1.2", "192.0.2.9", 443, false,
			       false);
		print_mark_row(without, "to a device", "lan", "10.0.1.2", "10.0.2.7", 8009, false,
			       true);
		print_mark_row(without, "its reply", "iot", "10.0.2.7", "10.0.1.2", 8009, false,
			       true);
		print_mark_row(without, "to a device, in IPv6", "lan", "fd00:1::2", "fd00:2::7",
			       8009, false, true);
		print_mark_row(without, "to a closed port", "lan", "10.0.1.2", "10.0.2.7", 22,
			       false, false);
		print_mark_row(without, "a SYN, which is never cached", "lan", "10.0.1.2",
			       "10.0.2.7", 8009, true, true);
	}
}

static void print_verifier_counts(void)
{
	static const char *const names[] = { "fg_ingress", "fg_egress", "fg_xdp", "fg_xdp_copy" };
	CLEANUP(datapath_close) struct datapath datapath = {};
	CLEANUP(plan_free) struct plan plan = {};
	const struct config config = {};
	const struct snapshot snapshot = {};

	plan_build(&plan, &config, &snapshot, NULL);
	plan.uses_xdp = true;
	REQUIRE(!datapath_load(&datapath, NULL, &plan, (struct generations){}, false));
	printf("instructions verified:");
	for (enum program program = 0; program < PROGRAM_COUNT; program++) {
		struct bpf_prog_info info = {};

		bpf_obj_get_info_by_fd(datapath.programs[program], &info,
				       &(uint32_t){ sizeof(info) });
		printf(" %s %u", names[program], info.verified_insns);
	}
	putchar('\n');
}

double field_of(const char *path, const char *name)
{
	const char *found = strstr(read_file(path), name);

	return found ? strtod(found + strlen(name), NULL) : 0;
}

static void print_daemon(void)
{
	const pid_t daemon = run_daemon("r", rules);
	const char *status = text("/proc/%d/status", daemon);

	sleep(1);

	const double wakeups = field_of(status, "\nvoluntary_ctxt_switches:");

	sleep(IDLE_SECONDS);
	printf("daemon: %.1f MB resident, %.0f wakeups in %d idle seconds\n",
	       field_of(status, "VmRSS:") * 1024 / 1e6,
	       field_of(status, "\nvoluntary_ctxt_switches:") - wakeups, IDLE_SECONDS);
}

void print_costs(void)
{
	rig_build();
	rig_attach(rules);
	print_unicast();
	print_verifier_counts();
	print_daemon();
}
