// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `explain`: builds a packet or reads a capture file, and prints what a dry run makes of it. */
#include "commands/commands.h"

#include "inspect/capture.h"
#include "inspect/explanation.h"
#include "inspect/health.h"
#include "inspect/reader.h"
#include "inspect/samples.h"
#include "util/text.h"

#define SOURCE_PORT 49152
#define LARGEST_SIZE 3400

static const struct fg_mac sender_mac = { { 0x02, 0, 0, 0, 0, 0x01 } };

static bool take_addr(const struct arguments *arguments, enum option_id option,
		      struct fg_addr *addr)
{
	const char *text = arguments->values[option];

	return !text || addr_parse(text, addr) ||
	       !usage_error(arguments, "--%s takes an IP address, not '%s'", options[option].name,
			    text);
}

static bool take_sample(const struct arguments *arguments, struct datagram *datagram)
{
	const unsigned int others = TAKES(TO) | TAKES(UDP) | TAKES(TCP) | TAKES(TTL) | TAKES(SIZE) |
				    TAKES(ARP) | TAKES(PCAP);
	const bool asks = arguments_have(arguments, OPTION_ASK);
	const char *kind = arguments->values[asks ? OPTION_ASK : OPTION_ANNOUNCE];
	bool fits = arguments_have(arguments, OPTION_FROM) &&
		    asks != arguments_have(arguments, OPTION_ANNOUNCE);

	for (enum option_id id = 0; id < OPTION_COUNT; id++)
		fits &= !(others & 1U << id) || !arguments_have(arguments, id);
	if (!fits)
		return !usage_error(
			arguments,
			"give --from, either --ask or --announce, and nothing else about the packet");
	datagram->ttl = UINT8_MAX;
	return take_addr(arguments, OPTION_FROM, &datagram->source) &&
	       (sample_make(datagram, kind, asks) ||
		!usage_error(
			arguments,
			"'%s' is neither a kind in 'floodgate services' nor a type such as _ipp._tcp",
			kind));
}

/* Checks the options that describe the packet, as far as can be done without the interfaces. */
static bool take_packet(const struct arguments *arguments, struct datagram *datagram)
{
	const bool arp = arguments_have(arguments, OPTION_ARP),
		   pcap = arguments_have(arguments, OPTION_PCAP);
	const bool from = arguments_have(arguments, OPTION_FROM),
		   to = arguments_have(arguments, OPTION_TO),
		   tcp = arguments_have(arguments, OPTION_TCP);
	const int ports = tcp + arguments_have(arguments, OPTION_UDP);
	unsigned int port = 0, ttl = 64, size = 32;

	*datagram = (struct datagram){ .source = fg_addr_v4(0), .dest = fg_addr_v4(0) };
	if (!arguments_have(arguments, OPTION_INTERFACE))
		return !usage_error(arguments,
				    "name the interface where the packet arrives, with -i");
	if (arguments_have(arguments, OPTION_ASK) || arguments_have(arguments, OPTION_ANNOUNCE))
		return take_sample(arguments, datagram);
	if (arp + pcap + (to || ports) != 1 || (pcap && from) ||
	    ((to || ports) && !(from && to && ports == 1)))
		return !usage_error(arguments,
				    "give --from, --to and --udp or --tcp; or --arp; or --pcap");
	if (!take_addr(arguments, OPTION_FROM, &datagram->source) ||
	    !take_addr(arguments, arp ? OPTION_ARP : OPTION_TO, &datagram->dest) ||
	    !arguments_number(arguments, tcp ? OPTION_TCP : OPTION_UDP, 1, UINT16_MAX, &port) ||
	    !arguments_number(arguments, OPTION_TTL, 0, UINT8_MAX, &ttl) ||
	    !arguments_number(arguments, OPTION_SIZE, 0, LARGEST_SIZE, &size))
		return false;
	if (arp && !(fg_addr_is_v4(&datagram->source) && fg_addr_is_v4(&datagram->dest)))
		return !usage_error(arguments, "ARP is for IPv4 addresses");
	if (fg_addr_is_v4(&datagram->source) != fg_addr_is_v4(&datagram->dest))
		return !usage_error(arguments, "--from and --to must both be IPv4, or both IPv6");
	*datagram = (struct datagram){ datagram->source, datagram->dest, SOURCE_PORT, port, ttl,
				       .size = size };
	return true;
}

/* Some other host of the interface's first subnet, or else one for documentation (RFC 5737). */
static __be32 some_neighbour(const struct snapshot *snapshot, const struct link *link,
			     __be32 target)
{
	vec_each(address, &snapshot->addresses) {
		for (uint32_t host = 1;
		     address->ifindex == link->ifindex && address_broadcast(address) && host <= 3;
		     host++) {
			const __be32 addr = bpf_htonl(bpf_ntohl(address_broadcast(address)) - host);

			if (addr != target && addr != address->local.word[3])
				return addr;
		}
	}
	return bpf_htonl(0xc0000201);
}

static bool is_listed(const struct config *config, const struct fg_addr *dest)
{
	vec_each(rule, &config->rules)
		vec_each(group, &rule->groups)
			if (fg_addr_equal(&group->addr, dest))
				return true;
	return false;
}

/* The sender is in no subnet of ours, and the destination is the last address of one around it. */
static bool is_strangers_broadcast(const struct snapshot *snapshot, const struct datagram *datagram)
{
	const uint32_t source = bpf_ntohl(datagram->source.word[3]),
		       dest = bpf_ntohl(datagram->dest.word[3]);
	const uint32_t host_bits = dest & ~(dest + 1);

	vec_each(address, &snapshot->addresses)
		if (prefix_has(&address->subnet, &datagram->source) ||
		    prefix_has(&address->subnet, &datagram->dest))
			return false;
	return may_be_broadcast(&datagram->dest) && (source | host_bits) == dest;
}

/* Whether a host would send it in a frame for all, and not to its gateway. */
static bool is_for_link(const struct plan *plan, const struct link *link,
			const struct datagram *datagram)
{
	const struct fg_addr all_ones = fg_addr_v4(FG_ALL_ONES), *dest = &datagram->dest;

	if (plan_link_has_broadcast(plan, link->ifindex, dest) && !is_listed(plan->config, dest)) {
		const struct address *from =
			snapshot_subnet_of(plan->snapshot, link->ifindex, datagram->source.word[3]);

		return !from || !address_broadcast(from) || address_has_broadcast(from, dest);
	}
	return fg_addr_is_multicast(dest) || fg_addr_equal(dest, &all_ones) ||
	       is_listed(plan->config, dest) || is_strangers_broadcast(plan->snapshot, datagram);
}

static bool has_own_rule(const struct config *config)
{
	vec_each(rule, &config->rules)
		if (rule->own)
			return true;
	return false;
}

static void make_frame(const struct arguments *arguments, const struct plan *plan,
		       const struct link *link, const struct datagram *datagram,
		       struct frame *frame)
{
	const __be32 v4 = datagram->dest.word[3];
	const bool ipv4 = fg_addr_is_v4(&datagram->dest);
	const struct fg_mac group = fg_mac_for(&datagram->dest);

	if (arguments_have(arguments, OPTION_ARP)) {
		frame_set_header(frame, &link->mac, &sender_mac, ETH_P_ARP);
		frame_set_arp_request(frame, &sender_mac,
				      arguments_have(arguments, OPTION_FROM)
					      ? datagram->source.word[3]
					      : some_neighbour(plan->snapshot, link, v4),
				      v4);
		return;
	}
	frame_set_header(frame, &group, &sender_mac, ipv4 ? ETH_P_IP : ETH_P_IPV6);
	(arguments_have(arguments, OPTION_TCP) ? frame_set_syn : frame_set_udp)(frame, datagram);
	frame->from_this_node = has_own_rule(plan->config) &&
				snapshot_has_address(plan->snapshot, &datagram->source);
	frame->to_this_node = !is_for_link(plan, link, datagram);
}

static bool is_unicast_to_mark(const struct plan *plan, const struct frame *frame)
{
	const struct summary packet = frame_summary(frame);

	return plan->shares.count && frame->to_this_node && packet.has_ports;
}

struct explaining {
	struct dry_run *dry_run;
	const struct link *link;
	bool json;
	struct capture capture;
};

static int explain_frames(struct dry_run *dry_run, const struct link *link, struct capture *capture,
			  bool json)
{
	AUTO_FREE struct frame *frame = allocate(sizeof(*frame));
	int got = capture_begin(capture);

	vec_each(warning, &dry_run->warnings) {
		AUTO_FREE char *text = text_printable(*warning);

		if (!json)
			log_message("warning: %s", text);
	}
	while (got >= 0 && (got = capture_read(capture, frame)) > 0) {
		const int err = frame->cut ? -EMSGSIZE : dry_run_frame(dry_run, link, frame);

		if (err == -EMSGSIZE)
			log_message("packet %lu is not tried: %s", capture->number,
				    frame->cut ? "the capture has only its start"
					       : "it is too long for a test run");
		else if (err)
			return err;
		else
			explanation_print(dry_run, link, frame, NULL, capture->number,
					  json ? AS_JSON : AS_LINE);
	}
	return got;
}

static int read_capture(void *data)
{
	struct explaining *explaining = data;

	return exit_status_of(explain_frames(explaining->dry_run, explaining->link,
					     &explaining->capture, explaining->json));
}

static enum exit_status explain_capture(struct dry_run *dry_run, const struct link *link,
					const char *path, bool json)
{
	struct explaining explaining = { dry_run, link, .json = json };
	const int input = capture_open(&explaining.capture, path);
	const pid_t reader = input < 0 ? input
				       : reader_start(&dry_run->instance->config, dry_run, input,
						      -1, read_capture, &explaining);
	const enum exit_status status =
		reader < 0 ? exit_status_of(reader) : (enum exit_status)reader_wait(reader);

	capture_close(&explaining.capture);
	return status;
}

enum exit_status command_explain(const struct arguments *arguments)
{
	CLEANUP(instance_close) struct instance instance = {};
	CLEANUP(dry_run_close) struct dry_run dry_run = {};
	AUTO_FREE struct frame *frame = allocate(sizeof(*frame));
	const bool json = arguments_have(arguments, OPTION_JSON);
	struct datagram datagram;
	const struct link *link;

	if (!take_packet(arguments, &datagram))
		return EXIT_USAGE;

	enum exit_status status = open_given_or_attached(arguments, &instance);

	if (status == EXIT_DONE)
		status = exit_status_of(dry_run_open(
			&dry_run, &instance,
			arguments_have(arguments, OPTION_PCAP) ? MANY_FRAMES : ONE_FRAME));
	if (status == EXIT_DONE)
		status = find_link(&instance.snapshot, arguments->values[OPTION_INTERFACE], &link);
	if (status != EXIT_DONE)
		return status;
	dry_run_check_ingress(&dry_run, link);
	if (arguments_have(arguments, OPTION_PCAP))
		return explain_capture(&dry_run, link, arguments->values[OPTION_PCAP], json);
	make_frame(arguments, &instance.plan, link, &datagram, frame);

	CLEANUP(connection_free)
	struct connection connection = { link, datagram,
					 .is_tcp = arguments_have(arguments, OPTION_TCP) };
	const bool is_connection = connection.is_tcp || is_unicast_to_mark(&instance.plan, frame);

	if (is_connection)
		connection_prepare(&connection, &dry_run, frame);
	if (dry_run_frame(&dry_run, link, frame))
		return EXIT_FAILED;
	if (is_connection)
		connection_judge(&connection, &dry_run);

	const struct summary summary = frame_summary(frame);

	if (dry_run.result.reaches_stack && summary.type == ETH_P_IP)
		health_check_source(&instance.snapshot, link, &summary.source, &dry_run.warnings);
	explanation_print(&dry_run, link, frame, is_connection ? &connection : NULL, 0,
			  json ? AS_JSON : AS_TABLE);
	return EXIT_DONE;
}
