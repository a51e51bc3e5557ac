// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What floodgate costs beside the packets that it forwards. */
#include "bench/bench.h"

#include <bpf/libbpf.h>
#include <net/if.h>
#include <unistd.h>

#include "datapath/load.h"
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
