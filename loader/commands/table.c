// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The commands and their options. Parsing and --help both come from here. */
#include "commands/commands.h"

#include "util/columns.h"

const struct command commands[] = {
	{ "status", command_status, TAKES(CHECK) | TAKES(JSON), 0, "[--check] [--json]",
	  "Show the interfaces and rules, and warn of whatever is losing packets" },
	{ "check", command_check, TAKES_CONFIG, 0, "CONFIG",
	  "Check a configuration for errors, and print it in normal form" },
	{ "attach", command_attach, TAKES_CONFIG, 0, "CONFIG",
	  "Start forwarding, or switch to a new configuration, and exit" },
	{ "run", command_run, TAKES_CONFIG | TAKES(KEEP) | TAKES(RELOAD), 0,
	  "CONFIG [--keep] | --reload",
	  "Start forwarding, and keep running to follow changes; SIGHUP reloads" },
	{ "detach", command_detach, 0, 0, "",
	  "Stop forwarding, and remove everything that floodgate added" },
	{ "stats", command_stats, TAKES(JSON) | TAKES(PROMETHEUS) | TAKES(PER_CPU) | TAKES(WATCH),
	  0, "[--json | --prometheus] [--per-cpu] [--watch]",
	  "Show the counters by interface, rule and outcome" },
	{ "monitor", command_monitor, TAKES(JSON) | TAKES(PCAP) | TAKES(INTERFACE), 0,
	  "[--json] [--pcap FILE] [-i IFACE]",
	  "Watch packets live, and print what happens to each" },
	{ "explain", command_explain,
	  TAKES_CONFIG | TAKES(INTERFACE) | TAKES(FROM) | TAKES(TO) | TAKES(UDP) | TAKES(TCP) |
		  TAKES(TTL) | TAKES(SIZE) | TAKES(ARP) | TAKES(ASK) | TAKES(ANNOUNCE) |
		  TAKES(PCAP) | TAKES(JSON),
	  0,
	  "[CONFIG] -i IFACE (--from ADDR --to ADDR --udp|--tcp PORT | --from ADDR --ask|--announce KIND | --arp TARGET | --pcap FILE) [--json]",
	  "Say what would happen to a packet, and why; sends nothing" },
	{ "devices", command_devices, TAKES(INTERFACE) | TAKES(SEEN_FROM) | TAKES(JSON), 0,
	  "[-i IFACES] [--seen-from IFACE] [--json]",
	  "Show the devices that 'share' knows, who is told of each, and its open ports" },
	{ "groups", command_groups, TAKES(JSON), 0, "[--json]",
	  "Show who has joined each multicast group, and whether its stream flows" },
	{ "discover", command_discover,
	  TAKES_CONFIG | TAKES(INTERFACE) | TAKES(FOR) | TAKES(PASSIVE) | TAKES(PCAP) | TAKES(JSON),
	  0, "[CONFIG] [-i IFACES] [--for SECONDS] [--passive] [--pcap FILE] [--json]",
	  "Look for devices and for broadcast traffic, and suggest rules for them" },
	{ "arp", command_arp, TAKES(JSON), 0, "[--json]",
	  "Show the helper addresses of Directed ARP" },
	{ "mesh", command_mesh, TAKES(JSON), 0, "[--json]",
	  "Show the neighbours in a mesh, and why this node relays or does not" },
	{ "set", command_set, 0, 2, "retransmit on|off|auto",
	  "Retransmit floods, or do not, or elect relays, without a reload" },
	{ "services", command_services, 0, 0, "",
	  "List the services and the kinds of device that a rule can name, with their ports" },
	{},
};

const struct option_help options[OPTION_COUNT] = {
	[OPTION_CONFIG] = { "config", 'c', "FILE", "the configuration file; - is standard input" },
	[OPTION_STATEMENT] = { "statement", 'e', "LINE",
			       "one line of configuration; may be repeated" },
	[OPTION_KEEP] = { "keep", 0, NULL, "go on forwarding after SIGINT or SIGTERM" },
	[OPTION_RELOAD] = { "reload", 0, NULL,
			    "have the running daemon read its file again, and wait for the result" },
	[OPTION_INTERFACE] = { "interface", 'i', "IFACE",
			       "the interface on which the packets arrive" },
	[OPTION_SEEN_FROM] = { "seen-from", 0, "IFACE",
			       "only the devices that are shared with this interface" },
	[OPTION_FROM] = { "from", 0, "ADDR", "the packet's source address" },
	[OPTION_TO] = { "to", 0, "ADDR", "the packet's destination address" },
	[OPTION_UDP] = { "udp", 0, "PORT", "the packet's destination UDP port" },
	[OPTION_TCP] = { "tcp", 0, "PORT",
			 "explain a TCP connection to this port, and its firewall mark" },
	[OPTION_TTL] = { "ttl", 0, "N", "the TTL or hop limit; default 64" },
	[OPTION_SIZE] = { "size", 0, "BYTES", "the size of the payload; default 32" },
	[OPTION_ARP] = { "arp", 0, "TARGET", "explain an ARP request for this address instead" },
	[OPTION_ASK] = { "ask", 0, "KIND",
			 "explain a question for this kind of device, under 'share'" },
	[OPTION_ANNOUNCE] = { "announce", 0, "KIND", "explain such a device's announcement" },
	[OPTION_FOR] = { "for", 0, "SECONDS",
			 "how long to listen; default 5, or 30 with --passive" },
	[OPTION_PASSIVE] = { "passive", 0, NULL, "only listen, and send nothing" },
	[OPTION_PCAP] = { "pcap", 0, "FILE",
			  "a capture file: monitor writes it, the others read it" },
	[OPTION_CHECK] = { "check", 0, NULL,
			   "print only the warnings, and exit with 1 if there is one" },
	[OPTION_JSON] = { "json", 0, NULL, "print JSON" },
	[OPTION_PROMETHEUS] = { "prometheus", 0, NULL, "print Prometheus metrics" },
	[OPTION_PER_CPU] = { "per-cpu", 0, NULL, "show each CPU's counters separately" },
	[OPTION_WATCH] = { "watch", 0, NULL, "print again each second, with rates" },
	[OPTION_VERBOSE] = { "verbose", 'v', NULL,
			     "also print the messages of libbpf and the BPF verifier" },
	[OPTION_HELP] = { "help", 'h', NULL, "show this help" },
	[OPTION_VERSION] = { "version", 0, NULL, "show the version" },
};

static void print_options(unsigned int taken)
{
	struct columns columns = { .layout = "rll", .indent = "  " };

	puts("\nOptions:");
	for (enum option_id id = 0; id < OPTION_COUNT; id++) {
		const struct option_help *option = &options[id];

		if (!(taken & 1U << id))
			continue;
		columns_add(&columns, PLAIN, option->letter ? "-%c" : "  ", option->letter);
		columns_add(&columns, PLAIN, "--%s %s", option->name,
			    option->value ? option->value : "");
		columns_add(&columns, PLAIN, "%s", option->help);
	}
	columns_print(&columns);
}

static void print_commands(void)
{
	struct columns columns = { .layout = "ll", .indent = "  " };

	puts("Usage: floodgate [COMMAND] [OPTION...]\n\n"
	     "Forwards broadcast and multicast traffic between interfaces, in the kernel.\n"
	     "To try it, let the hosts of one network find the TVs on another:\n\n"
	     "  floodgate run -e 'share chromecast,airplay from eth0.20 to eth0.10'\n\nCommands:");
	for (const struct command *command = commands; command->name; command++) {
		columns_add(&columns, BOLD, "%s", command->name);
		columns_add(&columns, PLAIN, "%s", command->summary);
	}
	columns_print(&columns);
	print_options(TAKEN_BY_ALL | TAKES(VERSION));
	puts("\nSee 'floodgate COMMAND --help', floodgate(8) and floodgate.conf(5).");
}

void print_help(const struct command *command)
{
	if (!command) {
		print_commands();
		return;
	}
	printf("Usage: floodgate %s%s%s\n\n%s.\n", command->name, *command->usage ? " " : "",
	       command->usage, command->summary);
	print_options(command->options | TAKEN_BY_ALL);
	if (command->options & TAKES_CONFIG)
		printf("\nCONFIG is -c FILE, or one or more -e LINE. The default is %s.\n",
		       strstr(command->usage, "[CONFIG]") ? "the configuration in force"
							  : CONFIG_DEFAULT_PATH);
}
