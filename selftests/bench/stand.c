// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The router, the sender and the sinks that one row of the benchmark runs on. */
#include "bench/bench.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <linux/if_packet.h>
#include <net/if.h>

#define SPARE_LINKS 59

/* Each call loads the object anew, so that it has maps of its own. `map` may be NULL. */
int peer_program(const char *name, uint32_t egresses, int *map)
{
	struct bpf_object *object =
		bpf_object__open(text("%s/selftests/bench/peers.bpf.o", build_directory));

	REQUIRE(object);
	bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "egresses"),
				 egresses ? egresses : 1);
	REQUIRE(!bpf_object__load(object));
	if (map)
		*map = bpf_object__find_map_fd_by_name(object, egresses ? "egresses" : "arrivals");
	return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

static void attach_xdp(const char *node, const char *link, int program)
{
	enter(node);
	REQUIRE(!bpf_xdp_attach((int)if_nametoindex(link), program, XDP_FLAGS_DRV_MODE, NULL));
}

uint64_t stand_arrivals(const struct stand *stand)
{
	static uint64_t counts[4096];
	const uint32_t key = 0;
	uint64_t sum = 0;

	bpf_map_lookup_elem(stand->arrivals, &key, counts);
	for (int cpu = 0; cpu < libbpf_num_possible_cpus(); cpu++)
		sum += counts[cpu];
	return sum;
}

/* Two queues, so that two CPUs do not share one. */
static void build_links(struct stand *stand, const char *far)
{
	const struct workload *workload = stand->workload;
	const int spare = workload->quirks & WITH_1000_RULES ? SPARE_LINKS : 0;
	const char *queues = "numtxqueues 2 numrxqueues 2", *near = "",
		   *others = "link set in up\n";
	const int sink = peer_program("sink", 0, &stand->arrivals);

	sh(far, "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
	for (int i = 0; i < workload->fanout + spare; i++) {
		const char *name = text(i < workload->fanout ? "out%d" : "spare%d", i);

		near = text(
			"%slink add %s up %s type veth peer name %s %s netns %s\naddr add 10.0.%d.1/24 brd + dev %s\n",
			near, name, queues, name, queues, far, i + 2, name);
		others = text("%slink set %s up\n", others, name);
	}
	sh(stand->router,
	   "echo 1 >/proc/sys/net/ipv4/ip_forward; ip -batch - <<END\n"
	   "link add in address " ROUTER_MAC
	   "01 up %s type veth peer name in %s netns %s\naddr add 10.0.1.1/24 brd + dev in\n%sEND",
	   queues, queues, far, near);
	sh(far, "ip -batch - <<END\n%sEND", others);
	for (int i = 0; i < workload->fanout + spare; i++)
		attach_xdp(far, text(i < workload->fanout ? "out%d" : "spare%d", i), sink);
	attach_xdp(far, "in", sink);
	EVENTUALLY(!says(stand->router, "ip link", "NO-CARRIER"));
}

static void start_bare_fanout(const struct stand *stand)
{
	int devmap;
	const int program = peer_program("bare_fanout", stand->workload->fanout, &devmap);

	enter(stand->router);
	for (int i = 0; i < stand->workload->fanout; i++)
		REQUIRE(!bpf_map_update_elem(
			devmap, &i, &(uint32_t){ if_nametoindex(text("out%d", i)) }, BPF_ANY));
	attach_xdp(stand->router, "in", program);
}

/* The table is the default one, and not the small one of the tests. */
static void start_floodgate(const struct stand *stand)
{
	const struct workload *workload = stand->workload;
	const char *rules = "";

	for (int i = 0; (workload->quirks & WITH_1000_RULES) && i < 999; i++)
		rules = text("%srelay udp %d between in,out%d,spare%d\n", rules, 10000 + i, i % 4,
			     4 + i % SPARE_LINKS);
	attach(stand->router, text("%s%s\n# set records", rules, workload->setup));
}

static void start_user_space(const struct stand *stand)
{
	pin_to_cpu(1);
	spawn(stand->router, stand->router, "sh -c 'outs=$(seq -f out%%.0f 0 %d); exec %s'",
	      stand->workload->fanout - 1, stand->workload->setup);
	pin_to_cpu(0);
}

static int open_sender(const char *node)
{
	enter(node);

	const struct sockaddr_ll link = { .sll_family = AF_PACKET,
					  .sll_ifindex = (int)if_nametoindex("in") };
	const int fd = keep_fd(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));

	setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &(int){ 1 }, sizeof(int));
	REQUIRE(!bind(fd, (const void *)&link, sizeof(link)));
	return fd;
}

bool stand_build(struct stand *stand, const struct workload *workload, int number)
{
	const char *far = text("far%d", number);

	if (workload->contender == USER_SPACE &&
	    try_sh(NULL, "command -v %.*s", (int)strcspn(workload->setup, " "), workload->setup))
		return false;
	*stand = (struct stand){ workload, text("r%d", number) };
	build_links(stand, far);
	if (workload->contender == FLOODGATE)
		start_floodgate(stand);
	else if (workload->contender == BARE_FANOUT)
		start_bare_fanout(stand);
	else if (workload->contender == BC_FORWARDING)
		sh(stand->router,
		   "cd /proc/sys/net/ipv4/conf; echo 1 | tee all/bc_forwarding in/bc_forwarding");
	else
		start_user_space(stand);
	stand->senders[0] = open_sender(far);
	stand->senders[1] = open_sender(far);
	return true;
}
