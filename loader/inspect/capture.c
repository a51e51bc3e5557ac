// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/capture.h"

#include <errno.h>
#include <netinet/in.h>
#include <pcap/pcap.h>
#include <pcap/sll.h>
#include <sys/param.h>

#define NSEC_PER_SEC 1000000000ULL

static bool is_raw_ip(int type)
{
	return type == DLT_RAW || type == DLT_IPV4 || type == DLT_IPV6;
}

int capture_open(struct capture *capture, const char *path)
{
	*capture = (struct capture){ path,
				     .file = strcmp(path, "-") != 0 ? fopen(path, "re") : stdin };
	return capture->file ? fileno(capture->file) : log_errno(-errno, "cannot read %s", path);
}

int capture_begin(struct capture *capture)
{
	const char *path = capture->path;
	char why[PCAP_ERRBUF_SIZE];

	capture->pcap = pcap_fopen_offline_with_tstamp_precision(capture->file,
								 PCAP_TSTAMP_PRECISION_NANO, why);
	if (!capture->pcap)
		return log_error(-EINVAL, "cannot read %s as a pcap or pcapng file: %s", path, why);
	capture->file = NULL;

	const int type = pcap_datalink(capture->pcap);

	if (type == DLT_EN10MB || type == DLT_LINUX_SLL || type == DLT_LINUX_SLL2 ||
	    is_raw_ip(type))
		return 0;
	return log_error(-EINVAL,
			 "%s has the link type '%s'; capture Ethernet, Linux cooked or raw IP",
			 path, pcap_datalink_val_to_description_or_dlt(type));
}

/* A cooked header says what kind of address the frame had, and not which. */
static void uncook(struct frame *frame, uint16_t kind, const uint8_t *sender, __be16 type,
		   const uint8_t *packet, size_t length)
{
	frame_from_packet(frame, packet, length);
	memcpy(frame->bytes + ETH_ALEN, sender, ETH_ALEN);
	memcpy(frame->bytes + offsetof(struct ethhdr, h_proto), &type, sizeof(type));

	const struct summary summary = frame_summary(frame);
	const struct fg_mac group = fg_mac_for(&summary.dest);

	frame->to_this_node = kind == LINUX_SLL_HOST;
	if (kind == LINUX_SLL_BROADCAST || fg_addr_is_multicast(&summary.dest))
		memcpy(frame->bytes, &group, sizeof(group));
}

static void convert(int type, const uint8_t *bytes, size_t length, struct frame *frame)
{
	struct sll2_header second;
	struct sll_header first;

	if (type == DLT_LINUX_SLL && length >= sizeof(first)) {
		memcpy(&first, bytes, sizeof(first));
		uncook(frame, ntohs(first.sll_pkttype), first.sll_addr, first.sll_protocol,
		       bytes + sizeof(first), length - sizeof(first));
	} else if (type == DLT_LINUX_SLL2 && length >= sizeof(second)) {
		memcpy(&second, bytes, sizeof(second));
		uncook(frame, second.sll2_pkttype, second.sll2_addr, second.sll2_protocol,
		       bytes + sizeof(second), length - sizeof(second));
	} else if (is_raw_ip(type)) {
		frame_from_packet(frame, bytes, length);
	} else {
		frame->length = type == DLT_EN10MB ? MIN(length, sizeof(frame->bytes)) : 0;
		frame->to_this_node = false;
		memcpy(frame->bytes, bytes, frame->length);
	}
}

/* `tcpdump -i any` has what the node sent too, such as the copies that a relay made. */
static bool is_outgoing(int type, const uint8_t *bytes, size_t length)
{
	if (type == DLT_LINUX_SLL && length >= sizeof(struct sll_header))
		return bytes[offsetof(struct sll_header, sll_pkttype) + 1] == LINUX_SLL_OUTGOING;
	return type == DLT_LINUX_SLL2 && length >= sizeof(struct sll2_header) &&
	       bytes[offsetof(struct sll2_header, sll2_pkttype)] == LINUX_SLL_OUTGOING;
}

static int explain_failure(const struct capture *capture)
{
	const char *why = pcap_geterr(capture->pcap);

	if (strstr(why, "different from the"))
		return log_error(
			-EINVAL,
			"%s has interfaces of several link types or snap lengths, which libpcap cannot read; take one out with \"tshark -r FILE -Y 'frame.interface_id == 0' -F pcap -w one.pcap\"",
			capture->path);
	return log_error(-EINVAL, "%s is damaged: %s", capture->path, why);
}

int capture_read(struct capture *capture, struct frame *frame)
{
	struct pcap_pkthdr *header;
	const uint8_t *bytes;
	int got;

	while ((got = pcap_next_ex(capture->pcap, &header, &bytes)) == 1) {
		capture->number++;
		if (!is_outgoing(pcap_datalink(capture->pcap), bytes, header->caplen))
			break;
	}
	if (got != 1)
		return got == PCAP_ERROR_BREAK ? 0 : explain_failure(capture);
	convert(pcap_datalink(capture->pcap), bytes, header->caplen, frame);
	frame->time_ns = header->ts.tv_sec * NSEC_PER_SEC + header->ts.tv_usec;
	frame->cut = header->caplen < header->len;
	return 1;
}

int capture_create(struct capture *capture, const char *path)
{
	*capture = (struct capture){ path, .pcap = pcap_open_dead(DLT_EN10MB, FRAME_MAX_BYTES) };
	if (!capture->pcap)
		return log_errno(-ENOMEM, "cannot write %s", path);
	capture->dumper = pcap_dump_open(capture->pcap, path);
	return capture->dumper ? capture_flush(capture)
			       : log_error(-EIO, "cannot write %s", pcap_geterr(capture->pcap));
}

void capture_write(struct capture *capture, const struct frame *frame, uint32_t whole_length)
{
	const struct pcap_pkthdr header = {
		.ts = { (time_t)(frame->time_ns / NSEC_PER_SEC),
			(suseconds_t)(frame->time_ns % NSEC_PER_SEC / 1000) },
		.caplen = frame->length,
		.len = MAX(whole_length, frame->length),
	};

	pcap_dump((u_char *)capture->dumper, &header, frame->bytes);
}

int capture_flush(struct capture *capture)
{
	return capture->dumper && pcap_dump_flush(capture->dumper)
		       ? log_errno(-errno, "cannot write %s", capture->path)
		       : 0;
}

void capture_close(struct capture *capture)
{
	if (capture->file)
		fclose(capture->file);
	if (capture->dumper)
		pcap_dump_close(capture->dumper);
	if (capture->pcap)
		pcap_close(capture->pcap);
	*capture = (struct capture){};
}
