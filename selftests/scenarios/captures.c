// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Real traffic, from the folder that FLOODGATE_CAPTURES names. */
#include "harness/iptv.h"
#include "harness/mesh.h"
#include "harness/sharing.h"

#include <glob.h>
#include <pcap/pcap.h>
#include <signal.h>

#include "util/intern.h"
#include "util/text.h"

static const char *capture_folder(void)
{
	if (!getenv("FLOODGATE_CAPTURES"))
		skip_for_lack_of_input("FLOODGATE_CAPTURES is not set");
	return getenv("FLOODGATE_CAPTURES");
}

/* A capture made on the sender lacks the header checksum that its NIC filled in. */
static void finish_checksum(struct wire_frame *frame)
{
	uint8_t *ip = frame->bytes + ETH_HLEN;
	const uint16_t sum = htons(internet_checksum(0, ip, (ip[0] & 15) * 4UL));

	if (ip[-2] == 8 && !ip[-1] && !ip[10] && !ip[11])
		memcpy(ip + 10, &sum, sizeof(sum));
}

static bool next_frame(pcap_t *capture, struct wire_frame *frame)
{
	struct pcap_pkthdr *header;
	const uint8_t *bytes;

	while (pcap_next_ex(capture, &header, &bytes) == 1) {
		if (header->caplen == header->len && header->len <= ETH_FRAME_LEN &&
		    header->len >= ETH_HLEN) {
			memcpy(frame->bytes, bytes, frame->length = header->len);
			finish_checksum(frame);
			return true;
		}
	}
	return false;
}

static pcap_t *open_capture(const char *path)
{
	char why[PCAP_ERRBUF_SIZE];
	pcap_t *capture = pcap_open_offline(path, why);

	CONTEXT("%s", path);
	REQUIRE(capture);
	return capture;
}

/* All that follows the UDP checksum. A subnet's broadcast address changes, and the sums with it. */
static uint64_t digest_of(const struct wire_frame *frame)
{
	const size_t start = ETH_HLEN + (frame->bytes[ETH_HLEN] >> 4 == 4 ? 28 : 48);

	return hash_bytes(0, frame->bytes + start, frame->length - start);
}

#define CAPTURED_STREAM "239.0.1.20"

/* What discover's `relay` rules should carry, in the words of libpcap's own filters. */
static const char discovered[] =
	"ether multicast and udp and not udp port (67 or 68) and (ip multicast or ip6 multicast or ether broadcast) and not dst " CAPTURED_STREAM;

static void replay(const char *path, const char *matching, int from, int to, size_t *crossed)
{
	static struct wire_frame frame;
	pcap_t *capture = open_capture(path);
	uint64_t sent = 0, heard = 0;
	size_t count = 0;
	struct bpf_program filter;

	REQUIRE(!pcap_compile(capture, &filter, matching, 1, PCAP_NETMASK_UNKNOWN));
	while (next_frame(capture, &frame)) {
		const struct pcap_pkthdr header = { .caplen = frame.length, .len = frame.length };

		inject(from, &frame);
		if (!pcap_offline_filter(&filter, &header, frame.bytes))
			continue;
		sent += digest_of(&frame);
		CONTEXT("%s, matching packet %zu", path, ++count);
		EVENTUALLY(take_frame(to, &frame));
		heard += digest_of(&frame);
	}
	wait_for_silence();
	CHECK(!is_readable(to));
	CHECK(heard == sent);
	*crossed += count;
	pcap_freecode(&filter);
	pcap_close(capture);
}

/* The ingress joins the subnets of the capture. The egress has no address, so it says nothing. */
TEST(captures, discovers_rules_carry_each_packet_once_and_nothing_else, SLOW)
{
	size_t crossed = 0;
	glob_t files;

	REQUIRE(!glob(text("%s/*.pcap", capture_folder()), 0, NULL, &files));
	sh("r", "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
	wire("r", "lan", NULL, "a", NULL);
	wire("r", "iot", NULL, "b", NULL);
	stop_segmenting("a");
	make_fast("b");

	const int a = tap("a", "eth0"), b = tap("b", "eth0");

	for (size_t i = 0; i < files.gl_pathc; i++) {
		sh("r", "floodgate discover --pcap %s >/run/lab/table", files.gl_pathv[i]);
		sh("r",
		   "ip addr flush dev lan; grep -Eo '[0-9.]+\\.255 ' /run/lab/table | grep -v '^255' | sort -u |\n"
		   "while read b; do ip addr add ${b%%.*}.253/24 dev lan; done");
		sh("r",
		   "floodgate detach; (sed -n '/^# Rules/,$p' /run/lab/table; echo 'set records 50000') | floodgate attach -c -");
		sh("r",
		   "floodgate explain -i lan --pcap %s >/run/lab/table; ! grep suspected_echo /run/lab/table",
		   files.gl_pathv[i]);
		replay(files.gl_pathv[i], discovered, a, b, &crossed);
	}
	globfree(&files);
	CHECK(crossed > 500);
}

static int count_replayed(const char *path, int from, int receiver)
{
	static struct wire_frame frame;
	pcap_t *capture = open_capture(path);

	while (next_frame(capture, &frame))
		inject(from, &frame);
	pcap_close(capture);
	return count_arrivals(receiver);
}

TEST(captures, discovers_rule_for_a_stream_carries_it_to_a_member_alone)
{
	const char *path = text("%s/st2110-ST2110-40_ancillary_data.pcap", capture_folder());

	three_lans();
	run_daemon(
		"r",
		sh("r",
		   "floodgate discover --pcap %s | sed -n 's/UPSTREAM to VIEWERS/lan to iot,guest/p'",
		   path));

	const int a = tap("a", "eth0"), c = tap("c", "eth0");
	const int tv = member_socket("b", CAPTURED_STREAM, 20000);

	EVENTUALLY(*join_of("r", "iot", CAPTURED_STREAM));
	CHECK_EQUAL(count_replayed(path, a, tv), 300);
	CHECK_EQUAL(count_frames(c, 20000), 0);
}

/* The rules of the README, and the flood that the captures have. Their hosts are all behind lan. */
TEST(captures, each_matching_packet_crosses_virtio_once, ON_6_12 | GUEST_ONLY)
{
	static const char matching[] =
		"ether multicast and ((dst 239.255.255.250 and udp dst port 1900) or "
		"(dst 224.0.0.251 and udp dst port 5353) or (ip multicast and udp dst port 20000))";
	size_t crossed = 0;
	glob_t files;

	REQUIRE(!glob(text("%s/*.pcap", capture_folder()), 0, NULL, &files));
	three_lans_over(VIRTIO);
	sh("r",
	   "ip route add default via 10.0.1.2; echo 1 >/proc/sys/net/ipv6/conf/iot/disable_ipv6");
	sh("b", "ip link set eth0 promisc on");
	attach("r", "directed wol from lan to iot\nrelay ssdp,mdns between lan,iot\n"
		    "flood 239.0.0.0/8 udp 20000 from lan to iot");
	CHECK_TEXT(hook_of("r", "lan"), kernel_is_oldest() ? "tc" : "xdp");

	const int a = tap("a", "eth0"), b = tap("b", "eth0");

	for (size_t i = 0; i < files.gl_pathc; i++) {
		const size_t before = crossed;

		replay(files.gl_pathv[i], matching, a, b, &crossed);

		/* Minutes pass in a moment, so the next capture's questions would look like echoes.
		 */
		const uint64_t until =
			now_ns() + (crossed > before) * (FG_ECHO_MSEC + 50) * FG_MSEC;

		EVENTUALLY(now_ns() >= until);
	}
	globfree(&files);
	CHECK(crossed > 500);
	CHECK_EQUAL(total("r", "forwarded"), crossed);
}

TEST(captures, an_rtp_stream_with_one_ip_id_crosses_a_mesh_whole, SLOW)
{
	static struct wire_frame frame;
	const char *path = text("%s/st2110-ST2110-40_ancillary_data.pcap", capture_folder());
	const char *rule = "set record-time 100s\nflood 224.0.0.0/4 udp 20000 on eth0";

	mesh_build(4);
	for (int i = 1; i < 4; i++)
		mesh_link(i - 1, i);
	mesh_start(4, rule);
	sh("n0", "floodgate detach");

	const int first = tap("n0", "eth0"), last = tap("switch", "n3-air");

	for (int draft = 0; draft < 2; draft++) {
		pcap_t *capture = open_capture(path);

		while (next_frame(capture, &frame))
			inject(first, &frame);
		pcap_close(capture);
		CHECK_EQUAL(count_frames(last, 20000), draft ? 1 : 300);
		for (int i = 1; i < 4; i++) {
			sh(mesh_node(i), "floodgate detach");
			attach(mesh_node(i), text("set fpi draft\n%s", rule));
		}
	}
}

/* Every type that the text names has to be one of these. */
static void check_types(const char *all)
{
	static const char allowed[] = " _airplay _raop _companion-link _googlecast _dns-sd ";

	for (const char *at = all; (at = strstr(at, "._")); at++) {
		const char *type = at - 1;

		if (strncmp(at, "._tcp.local", 11) != 0 && strncmp(at, "._udp.local", 11) != 0)
			continue;
		while (*type != '.' && *type != ' ')
			type--;
		CHECK_HAS(allowed, text(" %.*s ", (int)(at - type - 1), type + 1));
	}
}

/* Returns all that crossed. The C library's resolver has to be able to read each copy. */
static const char *share_captures(const char *from, const char *to, bool from_devices)
{
	static const char *const groups[] = { MDNS, MDNS6, SSDP, "ff02::c" };
	static struct wire_frame frame;
	struct host senders[ARRAY_SIZE(groups)], receivers[ARRAY_SIZE(groups)];
	const int wire = tap(from, "eth0");
	const char *all = "";
	glob_t files;

	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		senders[i] = (from_devices ? device_on : asker_on)(from, groups[i]);
		receivers[i] = asker_on(to, groups[i]);
	}

	const pid_t daemon = run_daemon("r", "share airplay,chromecast," FENCES
					     " from iot to lan rpf off limit off");

	/* The router's first three questions would serve the askers too. */
	for (int i = 0; i < 3 && !from_devices; i++)
		await_question(receivers->socket, "_fence");
	REQUIRE(!glob(text("%s/*.pcap", capture_folder()), 0, NULL, &files));
	for (size_t i = 0; i < files.gl_pathc; i++) {
		pcap_t *capture = open_capture(files.gl_pathv[i]);
		int count = 0;

		while (next_frame(capture, &frame)) {
			if (summarise(&frame).dest_port != 5353 &&
			    summarise(&frame).dest_port != 1900)
				continue;
			inject(wire, &frame);
			count++;
		}
		pcap_close(capture);
		/* A new name waits behind those of the capture, and the fence behind that. */
		if (count && from_devices)
			mdns_send(senders->socket, MDNS,
				  text("response; TXT %zu._fence._tcp.local x", i));
		for (size_t j = 0; j < ARRAY_SIZE(groups); j++)
			all = text("%s | %s", all, crossed(&senders[j], &receivers[j]));
	}
	globfree(&files);
	if (!from_devices && !strstr(all, "_googlecast"))
		all = text("%s | %s", all, await_question(receivers->socket, "_googlecast"));
	check_types(all);
	CHECK_EQUAL(total("r", "bad_message") + total("r", "bad_header"), 0);
	CHECK(total("r", "other_kind") > 0 && (total("r", "filtered") > 0 || !from_devices));
	stop(daemon, SIGTERM);
	return all;
}

TEST(captures, share_lets_only_its_kinds_cross)
{
	capture_folder();
	three_lans();

	const char *answers = share_captures("b", "a", true);
	const char *questions = share_captures("a", "b", false);

	CHECK_HAS(answers, "PTR _googlecast._tcp.local Chromecast-d2f6b1e088b5");
	CHECK_HAS(answers, "SRV Luca\\226\\128\\153s\\032iMac._companion-link._tcp.local");
	CHECK(!strstr(answers, "query;") && !strstr(answers, "M-SEARCH") &&
	      !strstr(answers, " fe80:"));
	CHECK_HAS(questions, "PTR _googlecast._tcp.local");
	CHECK_HAS(questions, "urn:dial-multiscreen-org:service:dial:1");
	CHECK(!strstr(questions, "response;") && !strstr(questions, "NOTIFY") &&
	      !strstr(questions, "Luca"));
}
