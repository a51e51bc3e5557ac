/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads and writes capture files, through libpcap. A failure is a negative errno, and is logged. */
#pragma once

#include "util/frame.h"

struct capture {
	const char *path;
	FILE *file; /* until libpcap has it */
	struct pcap *pcap;
	struct pcap_dumper *dumper;
	unsigned long number; /* of the last frame that was read, as Wireshark counts */
};

/* Reads nothing yet. Returns the file's descriptor. "-" is standard input. */
int capture_open(struct capture *capture, const char *path);
/* pcap or pcapng; Ethernet, Linux cooked or raw IP. */
int capture_begin(struct capture *capture);
/* Returns 1 with a frame, 0 at the end, or a negative errno. It skips outgoing frames. */
int capture_read(struct capture *capture, struct frame *frame);

int capture_create(struct capture *capture, const char *path);
void capture_write(struct capture *capture, const struct frame *frame, uint32_t whole_length);
int capture_flush(struct capture *capture);

void capture_close(struct capture *capture);
