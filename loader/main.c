// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Parses the command line, and runs one command. commands/table.c lists them. */
#include <errno.h>

#include "commands/commands.h"

int main(int argc, char **argv)
{
	CLEANUP(arguments_free) struct arguments arguments = {};
	enum exit_status status = EXIT_DONE;

	datapath_quieten_libbpf();
	if (!arguments_parse(&arguments, argc, argv))
		return EXIT_USAGE;
	if (arguments_have(&arguments, OPTION_VERSION))
		puts("floodgate " FG_VERSION);
	else if (arguments_have(&arguments, OPTION_HELP))
		print_help(arguments.named_command ? arguments.command : NULL);
	else
		status = arguments.command->run(&arguments);

	if ((fflush(stdout) || ferror(stdout)) && status == EXIT_DONE && errno != EPIPE) {
		log_errno(-errno, "cannot write the output");
		return EXIT_FAILED;
	}
	return status;
}
