// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/fleet.h"

#include <poll.h>
#include <sys/socket.h>

#define NAME "Printer-"
/* As long as a real printer's. */
#define TXT_BYTES 400

void fleet_build(struct fleet *fleet, int links)
{
	enter("fleet");
	sh("r",
	   "for i in $(seq %d); do echo link add v$i up type veth peer name v$i netns fleet; echo addr add 10.1.$i.1/24 dev v$i; done | ip -batch -",
	   links);
	sh("fleet",
	   "for i in $(seq %d); do echo link set v$i up; echo addr add 10.1.$i.2/24 dev v$i; done | ip -batch -",
	   links);
	wait_for_carrier("r", text("v%d", links));
	fleet->links = links;
	fleet->asker = member_socket("a", MDNS, 5353);
	setsockopt(fleet->asker, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ 64 << 20 }, sizeof(int));
	for (int i = 0; i < links; i++) {
		const char *link = text("v%d", i + 1);
		const int socket = fleet->sockets[i] = udp_socket("fleet", "0.0.0.0", 5353);

		setsockopt(socket, SOL_SOCKET, SO_BINDTODEVICE, link, strlen(link));
		join_group(socket, "fleet", link, MDNS);
		use_link(socket, "fleet", link);
	}
}

const char *fleet_config(const struct fleet *fleet, bool has_rule_each)
{
	const char *config = "set records auto\n";

	for (int i = 1; i <= (has_rule_each ? fleet->links : 1); i++)
		config = text("%sshare printers from v%s to lan\n", config,
			      has_rule_each ? text("%d", i) : "*");
	return config;
}

static void answer(const struct fleet *fleet, int link)
{
	for (int i = 0; i < fleet->each; i++) {
		const int number = link * fleet->each + i;
		AUTO_FREE char *name = text_format(NAME "%d._ipp._tcp.local", number);
		AUTO_FREE char *message = text_format(
			"response; PTR _ipp._tcp.local %s; PTR _print._sub._ipp._tcp.local %s; +SRV %s h%d.local; +TXT %s %0*d; +A h%d.local 10.1.%d.%d",
			name, name, name, number, name, TXT_BYTES, 0, number, link + 1, 10 + i);

		mdns_send(fleet->sockets[link], MDNS, message);
	}
}

/* Returns -1 unless the datagram announces a printer. */
static int take_number(const struct fleet *fleet)
{
	const struct arrival *arrival = receive(fleet->asker);
	const char *name = memmem(arrival->payload, arrival->length, NAME, strlen(NAME));

	return name && arrival->length > TXT_BYTES && (arrival->payload[2] & 0x80)
		       ? (int)strtol(name + strlen(NAME), NULL, 10)
		       : -1;
}

/* Each link answers only its first question, so that a loss is not made up for. */
int fleet_serve(const struct fleet *fleet)
{
	const int all = fleet->links * fleet->each;
	AUTO_FREE uint8_t *heard = allocate(all);
	struct pollfd fds[MAX_FLEET_LINKS + 1];
	int count = 0;

	for (int i = 0; i <= fleet->links; i++)
		fds[i] = (struct pollfd){ i < fleet->links ? fleet->sockets[i] : fleet->asker,
					  POLLIN, 0 };
	while (count < all && poll(fds, fleet->links + 1, 10000) > 0) {
		for (int i = 0; i < fleet->links; i++) {
			if (!fds[i].revents || !strstr(mdns_receive(fds[i].fd), "?PTR _ipp._tcp"))
				continue;
			answer(fleet, i);
			fds[i].fd = -1;
		}
		while (is_readable(fleet->asker)) {
			const int number = take_number(fleet);

			if (number >= 0 && number < all && !heard[number]++)
				count++;
		}
	}
	return count;
}
