// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/rig.h"

#include <bpf/libbpf.h>
#include <linux/pkt_cls.h>
#include <netinet/in.h>
#include <signal.h>

#include "datapath/counters.h"
#include "harness/hooks.h"
#include "inspect/names.h"
#include "kernel/cpus.h"

#define FENCE_TYPE 0x88b5

const char *const rig_links[RIG_LINKS] = { "lan", "iot", "guest", "wan" };
struct datapath rig_datapath;

static struct {
	uint32_t ifindex;
	int near, far;
} links[RIG_LINKS];

const char *rig_mac(int link)
{
	static const char *const macs[RIG_LINKS] = { ROUTER_MAC "01", ROUTER_MAC "02",
						     ROUTER_MAC "03", ROUTER_MAC "04" };

	return macs[link];
}

int rig_link(const char *name)
{
	for (int i = 0; i < RIG_LINKS; i++)
		if (!strcmp(name, rig_links[i]))
			return i;
	REQUIRE(!"the rig has no such link");
	return 0;
}

/* On one CPU every queue is in order, so a fence frame shows that nothing more will come. */
void rig_build(void)
{
	static const char *const addresses[] = { "10.0.1.1/24", "10.0.2.1/24", "10.0.3.1/25",
						 "192.0.2.1/24" };
	const char *near = "", *far = "";

	pin_to_cpu(0);
	sh("far", "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
	for (int i = 0; i < RIG_LINKS; i++) {
		const char *name = rig_links[i];

		near = text(
			"%slink add %s address %s up mtu %d type veth peer name %s netns far\naddr add %s dev %s\n",
			near, name, rig_mac(i), i == 2 ? 1400 : 1500, name, addresses[i], name);
		far = text("%sip link set %s up arp off; ethtool -K %s gro on\n", far, name, name);
	}
	sh("r",
	   "cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding; ip -batch - <<END\n%s"
	   "addr add fd00:1::1/64 dev lan\naddr add fd00:2::1/64 dev iot\nroute add default via 192.0.2.2\nEND",
	   near);
	sh("far", "%s", far);
	EVENTUALLY(!says(
		"r", "for l in lan iot guest wan; do ip link show $l; ip -n far link show $l; done",
		"NO-CARRIER"));
	for (int i = 0; i < RIG_LINKS; i++) {
		links[i].far = tap("far", rig_links[i]);
		links[i].near = tap("r", rig_links[i]);
		links[i].ifindex = if_nametoindex(rig_links[i]);
	}
}

void rig_kill_daemon(pid_t daemon)
{
	static struct wire_frame question;

	stop(daemon, SIGKILL);
	wait_for_silence();
	for (int link = 0; link < RIG_LINKS; link++)
		while (take_frame(links[link].far, &question))
			;
}

void rig_attach(const char *config)
{
	config = text("%s%s", strstr(config, "set hook") ? "" : "set hook xdp\n", config);
	if (strstr(config, "share "))
		rig_kill_daemon(run_daemon("r", config));
	else
		attach("r", config);
	rig_open();
}

void rig_open(void)
{
	datapath_close(&rig_datapath);

	json_object *maps = json_object_object_get(json_of("r", "status"), "maps");
	struct json_object_iter map;

	json_object_object_foreachC(maps, map)
		datapath_adopt_map(&rig_datapath,
				   bpf_map_get_fd_by_id(json_object_get_int(map.val)));

	const uint32_t xdp_id = xdp_id_of("r", "lan");

	rig_datapath.programs[PROGRAM_INGRESS] =
		keep_fd(bpf_prog_get_fd_by_id(tc_id_of("r", "lan", INGRESS)));
	rig_datapath.programs[PROGRAM_XDP] = xdp_id ? keep_fd(bpf_prog_get_fd_by_id(xdp_id)) : -1;
}

static void empty_map(enum fg_map id)
{
	const struct map *map = datapath_map(&rig_datapath, id);
	size_t count;
	AUTO_FREE char *keys = map_keys(map, &count);

	for (size_t i = 0; i < count; i++)
		bpf_map_delete_elem(map->fd, keys + i * map->info.key_size);
}

void rig_forget(void)
{
	static const enum fg_map maps[] = { FG_MAP_DATAGRAMS, FG_MAP_ARP_HISTORY, FG_MAP_STREAMS };
	static const uint64_t unspent[2];
	struct fg_secret secret;

	for (size_t i = 0; i < ARRAY_SIZE(maps); i++)
		empty_map(maps[i]);
	if (datapath_knob(&rig_datapath, FG_KNOB_STRAYS_UNTIL)) {
		const struct map *map = datapath_map(&rig_datapath, FG_MAP_STRAYS);
		AUTO_FREE void *none = allocate(map->info.value_size);

		for (uint32_t key = 0; key < map->info.max_entries; key++)
			bpf_map_update_elem(map->fd, &key, none, BPF_ANY);
		datapath_set_knob(&rig_datapath, FG_KNOB_STRAYS_UNTIL, 0);
	}
	/* Under a new key, no record matches any packet. */
	bpf_map_lookup_elem(datapath_fd(&rig_datapath, FG_MAP_SECRET), &(uint32_t){ 0 }, &secret);
	secret.seed++;
	bpf_map_update_elem(datapath_fd(&rig_datapath, FG_MAP_SECRET), &(uint32_t){ 0 }, &secret,
			    BPF_ANY);
	for (uint32_t rule = 0; rule < 8; rule++)
		bpf_map_update_elem(datapath_fd(&rig_datapath, FG_MAP_LIMITS), &rule, unspent,
				    BPF_ANY);
}

static void *per_cpu_zeros(const struct map *map)
{
	return allocate(cpus_at_most() * (size_t)map->info.value_size);
}

void rig_empty_cache(void)
{
	const struct map *map = datapath_map(&rig_datapath, FG_MAP_FLOWS);
	AUTO_FREE void *zeros = per_cpu_zeros(map);

	for (uint32_t key = 0; key < map->info.max_entries; key++)
		bpf_map_update_elem(map->fd, &key, zeros, BPF_ANY);
}

/* decide.h keeps its state in this map, and the cache does not. */
void rig_watch_cache(void)
{
	const struct map *map = datapath_map(&rig_datapath, FG_MAP_IN_HAND);
	AUTO_FREE void *zeros = per_cpu_zeros(map);

	CHECK(!bpf_map_update_elem(map->fd, &(uint32_t){ FG_HOOK_XDP }, zeros, BPF_ANY));
}

bool rig_cache_has_served(void)
{
	const struct map *map = datapath_map(&rig_datapath, FG_MAP_IN_HAND);
	AUTO_FREE void *zeros = per_cpu_zeros(map);
	AUTO_FREE void *state = per_cpu_zeros(map);

	CHECK(!bpf_map_lookup_elem(map->fd, &(uint32_t){ FG_HOOK_XDP }, state));
	return !memcmp(state, zeros, cpus_at_most() * (size_t)map->info.value_size);
}

int rig_test_run(enum program program, int link, const struct wire_frame *frame,
		 struct wire_frame *out)
{
	struct xdp_md xdp = { .data_end = frame->length, .ingress_ifindex = links[link].ifindex };
	struct __sk_buff skb = { .ifindex = links[link].ifindex,
				 .ingress_ifindex = links[link].ifindex };
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->length,
		    .data_out = out ? out->bytes : NULL,
		    .data_size_out = out ? sizeof(out->bytes) : 0,
		    .ctx_in = program == PROGRAM_XDP ? (void *)&xdp : &skb,
		    .ctx_size_in = program == PROGRAM_XDP ? sizeof(xdp) : sizeof(skb));

	if (!CHECK_EQUAL(bpf_prog_test_run_opts(rig_datapath.programs[program], &run), 0))
		abandon_test();
	if (out)
		out->length = run.data_size_out;
	return (int)run.retval;
}

/* Reads the counters, and sets them back to zero. */
static void take_outcomes(char *outcomes, size_t size)
{
	counter_list counters = {};
	size_t length = 0;

	outcomes[0] = '\0';
	counters_read(&rig_datapath, false, &counters);
	for (enum fg_outcome outcome = 0; outcome < FG_OUTCOME_COUNT; outcome++)
		vec_each(counter, &counters)
			for (uint64_t i = 0; counter->key.outcome == outcome &&
					     i < counter->stats.packets && length < size;
			     i++)
				length += snprintf(outcomes + length, size - length, "%s%s",
						   length ? " " : "", outcome_name(outcome));
	vec_free(&counters);
	empty_map(FG_MAP_STATS);
}

/* The router's kernel has things of its own to say: reports, ARP, and ICMP errors. */
static bool is_routers_own(const struct wire_frame *frame)
{
	const struct summary summary = summarise(frame);
	const uint8_t *source = (const uint8_t *)&summary.source;

	if (summary.type == ETH_P_IPV6)
		return summary.protocol == IPPROTO_ICMPV6 && (source[0] != 0xfd || source[15] == 1);
	return summary.protocol != IPPROTO_UDP && source[12] && source[15] <= 1;
}

static bool reach_fence(int tap, struct result *result, int link)
{
	static struct wire_frame frame;

	while (take_frame(tap, &frame)) {
		if ((frame.bytes[12] << 8 | frame.bytes[13]) == FENCE_TYPE)
			return true;
		if (result && !is_routers_own(&frame)) {
			result->copy[link] = frame;
			result->copy_count[link]++;
		}
	}
	return false;
}

static void fence(int from, int to, struct result *result, int link)
{
	static const struct wire_frame frame = {
		60, { 255, 255, 255, 255, 255, 255, 2, [12] = FENCE_TYPE >> 8, FENCE_TYPE & 0xff }
	};

	inject(from, &frame);
	EVENTUALLY(reach_fence(to, result, link));
}

static bool is_unchanged(const struct wire_frame *before, const struct wire_frame *after)
{
	return before->length == after->length &&
	       !memcmp(before->bytes, after->bytes, before->length);
}

static void test_run(enum route_in route, int link, const struct wire_frame *frame,
		     struct result *result)
{
	static struct wire_frame out;

	result->xdp_verdict =
		route == BY_XDP_TEST_RUN ? rig_test_run(PROGRAM_XDP, link, frame, &out) : XDP_PASS;
	result->fate = ENDS_IN_XDP;
	if (result->xdp_verdict == XDP_TX) {
		result->copy[link] = out;
		result->copy_count[link]++;
	}
	if (result->xdp_verdict != XDP_PASS)
		return;
	if (route == BY_XDP_TEST_RUN) {
		take_outcomes(result->outcomes, sizeof(result->outcomes));
		CHECK_TEXT(result->outcomes, "");
		CHECK(is_unchanged(frame, &out));
	}

	const int verdict = rig_test_run(PROGRAM_INGRESS, link, frame, &out);

	result->fate = verdict == TC_ACT_UNSPEC ? PASSES : ENDS_IN_TC;
	if (verdict == TC_ACT_UNSPEC)
		CHECK(is_unchanged(frame, &out));
	if (verdict == TC_ACT_REDIRECT) {
		result->copy[link] = out;
		result->copy_count[link]++;
	}
}

const struct result *rig_send(enum route_in route, int link, const struct wire_frame *frame)
{
	static struct result result;

	enter("r");
	memset(result.copy_count, 0, sizeof(result.copy_count));
	take_outcomes(result.outcomes, sizeof(result.outcomes));
	if (route == BY_WIRE) {
		inject(links[link].far, frame);
		fence(links[link].far, links[link].near, NULL, link);
	} else {
		test_run(route, link, frame, &result);
	}
	for (int i = 0; i < RIG_LINKS; i++)
		fence(links[i].near, links[i].far, &result, i);
	take_outcomes(result.outcomes, sizeof(result.outcomes));
	return &result;
}
