// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The router, the sender and the sinks that one row of the benchmark runs on. */
#include "bench/bench.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <unistd.h>

#define SPARE_LINKS 59
#define MAX_CPUS 4096

/* Each call loads the object anew, so that it has maps of its own. `map` may be NULL. */
static int load_peer(const char *name, const char *map_name, uint32_t size, int *map)
{
	struct bpf_object *object =
		bpf_object__open(text("%s/selftests/bench/peers.bpf.o", build_directory));

	REQUIRE(object);
	bpf_map__set_max_entries(bpf_object__find_map_by_name(object, map_name), size);
	REQUIRE(!bpf_object__load(object));
	if (map)
		*map = bpf_object__find_map_fd_by_name(object, map_name);
	return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

int peer_program(const char *name, uint32_t egresses, int *map)
{
	return load_peer(name, egresses ? "egresses" : "arrivals", egresses ?: 1, map);
}

static void attach_xdp(const char *node, const char *link, int program)
{
	enter(node);
	REQUIRE(!bpf_xdp_attach((int)if_nametoindex(link), program, XDP_FLAGS_DRV_MODE, NULL));
}

static void attach_tc(const char *node, const char *link, int program)
{
	enter(node);

	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)if_nametoindex(link),
		    .attach_point = BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = program);

	REQUIRE(!bpf_tc_hook_create(&hook) && !bpf_tc_attach(&hook, &filter));
}

struct arrivals stand_arrivals(const struct stand *stand)
{
	struct arrivals counts[MAX_CPUS], sum = {};
	const int cpus = libbpf_num_possible_cpus();
	const uint32_t key = 0;

	if (cpus > MAX_CPUS || bpf_map_lookup_elem(stand->arrivals, &key, counts))
		return sum;
	for (int cpu = 0; cpu < cpus; cpu++) {
		sum.frames += counts[cpu].frames;
		sum.polls += counts[cpu].polls;
	}
	return sum;
}

static void build_links(struct stand *stand, const char *far)
{
	const struct workload *workload = stand->workload;
	const int outs = link_count(workload);
	const int spare = workload->quirks & WITH_1000_RULES ? SPARE_LINKS : 0;
	/* A queue for each CPU. With more than one, the kernel hashes each packet to choose. */
	const int cpus = workload->quirks & ON_TWO_CPUS ? 2 : 1;
	const char *queues = text("numtxqueues %d numrxqueues %d", cpus, cpus);
	const char *near = "", *others = "link set in up\n";
	const bool in_tc = workload->quirks & TC_SINKS;
	void (*const attach_sink)(const char *, const char *, int) = in_tc ? attach_tc : attach_xdp;
	const int sink = peer_program(in_tc ? "tc_sink" : "sink", 0, &stand->arrivals);

	sh(far, "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
	for (int i = 0; i < outs + spare; i++) {
		const char *name = text(i < outs ? "out%d" : "spare%d", i);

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
	/* An XDP program on the router would take these, and so `auto` would attach none. */
	sh(far, "ethtool -K in tso off tx-udp-segmentation off");
	for (int i = 0; i < outs + spare; i++)
		attach_sink(far, text(i < outs ? "out%d" : "spare%d", i), sink);
	attach_sink(far, "in", sink);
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

static int devmap_of_group(const struct workload *workload, int group, const uint32_t *ifindexes)
{
	const int devmap = bpf_map_create(BPF_MAP_TYPE_DEVMAP, NULL, sizeof(uint32_t),
					  sizeof(uint32_t), workload->fanout, NULL);

	for (int copy = 0; copy < workload->fanout; copy++)
		REQUIRE(!bpf_map_update_elem(
			devmap, &copy, &ifindexes[link_of_group(workload, group, copy)], BPF_ANY));
	return devmap;
}

/* Each update of a map of maps waits for an RCU grace period, and a batch only once. */
static void start_bare_by_group(const struct stand *stand)
{
	int groups, keys[MOST_LINKS], devmaps[MOST_LINKS];
	const int program = load_peer("bare_by_group", "groups", MOST_GROUPS, &groups);
	uint32_t ifindexes[MOST_LINKS];

	enter(stand->router);
	for (int i = 0; i < MOST_LINKS; i++)
		ifindexes[i] = if_nametoindex(text("out%d", i));
	for (int first = 0; first < MOST_GROUPS; first += MOST_LINKS) {
		for (int i = 0; i < MOST_LINKS; i++) {
			keys[i] = first + i;
			if (first && !(stand->workload->quirks & DISTINCT_SETS))
				continue;
			if (first)
				close(devmaps[i]);
			devmaps[i] = devmap_of_group(stand->workload, keys[i], ifindexes);
		}
		REQUIRE(!bpf_map_update_batch(groups, keys, devmaps, &(uint32_t){ MOST_LINKS },
					      NULL));
	}
	for (int i = 0; i < MOST_LINKS; i++)
		close(devmaps[i]);
	attach_xdp(stand->router, "in", program);
}

/* The comment keeps config_file() from setting the small duplicate table of the tests. */
void attach_with_defaults(const char *node, const char *config)
{
	attach(node, text("%s\n# set records", config));
}

/* On the second CPU, or what one row's daemon does later would slow another row. */
pid_t run_with_defaults(const char *node, const char *config)
{
	pin_to_cpu(1);

	const pid_t daemon = run_daemon(node, text("%s\n# set records", config));

	pin_to_cpu(0);
	return daemon;
}

static void start_floodgate(const struct stand *stand)
{
	const struct workload *workload = stand->workload;
	const char *rules = "";

	for (int i = 0; (workload->quirks & WITH_1000_RULES) && i < 999; i++)
		rules = text("%srelay udp %d between in,out%d,spare%d\n", rules, 10000 + i, i % 4,
			     4 + i % SPARE_LINKS);
	attach_with_defaults(stand->router, text("%s%s", rules, workload->setup));
}

static const char *nft_command(const char *link, const char *rule)
{
	return text(
		"nft 'table netdev bench { chain ingress { type filter hook ingress device %s priority 0; %s; }; }'",
		link, rule);
}

/* The daemon only installs the route, and the kernel forwards. */
static void start_smcroute(const struct stand *stand)
{
	const char *files = text("/run/lab/%s", stand->router), *outs = "";

	for (int i = 0; i < stand->workload->fanout; i++)
		outs = text("%s out%d", outs, i);

	const char *config =
		text("mroute from in source 10.0.1.2 group %s to%s\n", stand->workload->to, outs);

	write_file(text("%s.conf", files), config, strlen(config));
	spawn(stand->router, stand->router, "smcrouted -n -f %s.conf -P %s.pid -u %s.socket", files,
	      files, files);
	EVENTUALLY(says(stand->router, "ip mroute", "out0"));
}

static void start_user_space(const struct stand *stand)
{
	spawn(stand->router, stand->router, "sh -c 'outs=$(seq -f out%%.0f 0 %d); exec %s'",
	      stand->workload->fanout - 1, stand->workload->setup);
}

/* For batches, the kernel segments GSO packets, and only if they pass the qdisc layer. */
static int open_sender(const char *node, bool batched)
{
	if (batched)
		sh(node, "ethtool -K in tx off tx-udp-segmentation off");
	enter(node);

	const struct sockaddr_ll link = { .sll_family = AF_PACKET,
					  .sll_ifindex = (int)if_nametoindex("in") };
	const int fd = keep_fd(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));

	setsockopt(fd, SOL_PACKET, batched ? PACKET_VNET_HDR : PACKET_QDISC_BYPASS, &(int){ 1 },
		   sizeof(int));
	REQUIRE(!bind(fd, (const void *)&link, sizeof(link)));
	return fd;
}

/* What the workload needs and this machine lacks, or NULL. */
static const char *missing_for(const struct workload *workload)
{
	if (workload->contender == USER_SPACE) {
		const char *program =
			text("%.*s", (int)strcspn(workload->setup, " "), workload->setup);

		return try_sh(NULL, "command -v %s", program) ? text("%s on the PATH", program)
							      : NULL;
	}
	if (workload->contender == NFTABLES &&
	    try_sh("probe", "%s", nft_command("lo", "dup to lo fwd to lo")))
		return "nft, and a kernel with dup and fwd in the netdev family";
	if (workload->contender == SMCROUTE && access("/proc/net/ip_mr_vif", F_OK))
		return "a kernel with multicast routing, as in scripts/vm -k 6.12";
	if (workload->contender == SMCROUTE && try_sh(NULL, "command -v smcrouted"))
		return "smcrouted on the PATH";
	if ((workload->quirks & BATCHED) && kernel_is_oldest())
		return "a later kernel, whose packet sockets take UDP GSO packets";
	return NULL;
}

bool stand_build(struct stand *stand, const struct workload *workload, int number)
{
	const char *far = text("far%d", number), *missing = missing_for(workload);

	if (missing) {
		log_message("skipping %s: it needs %s", workload_path(workload), missing);
		return false;
	}
	*stand = (struct stand){ workload, text("r%d", number), far };
	build_links(stand, far);
	if (workload->contender == FLOODGATE)
		start_floodgate(stand);
	else if (workload->contender == FLOODGATE_DAEMON)
		stand->daemon = run_with_defaults(stand->router, workload->setup);
	else if (workload->contender == BARE_FANOUT && (workload->quirks & ALL_FLOWING))
		start_bare_by_group(stand);
	else if (workload->contender == BARE_FANOUT)
		start_bare_fanout(stand);
	else if (workload->contender == BC_FORWARDING)
		sh(stand->router,
		   "cd /proc/sys/net/ipv4/conf; echo 1 | tee all/bc_forwarding in/bc_forwarding");
	else if (workload->contender == NFTABLES)
		sh(stand->router, "%s", nft_command("in", workload->setup));
	else if (workload->contender == SMCROUTE)
		start_smcroute(stand);
	else
		start_user_space(stand);
	for (size_t i = 0; i < ARRAY_SIZE(stand->senders); i++)
		stand->senders[i] = open_sender(far, workload->quirks & BATCHED);
	keep_members(stand);
	return true;
}
