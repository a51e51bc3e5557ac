// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Parses the command line, and runs one command. commands/table.c lists them. */
#include <fcntl.h>
#include <unistd.h>

#include "commands/commands.h"
#include "daemon/child.h"
#include "datapath/load.h"

/*
 * The next file to be opened would take the place of a closed stream, and get its text. The
 * stand-in is open the wrong way round, so that using it still fails.
 */
static void fill_closed_streams(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 &&
		    open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
			exit(EXIT_FAILED);
}

int main(int argc, char **argv)
{
	CLEANUP(arguments_free) struct arguments arguments = {};
	enum exit_status status = EXIT_DONE;

	if (argc == 1)
		child_main(*argv);
	fill_closed_streams();
	datapath_quieten_libbpf();
	if (!arguments_parse(&arguments, argc, argv))
		return EXIT_USAGE;
	if (arguments_have(&arguments, OPTION_VERSION))
		puts("floodgate " FG_VERSION);
	else if (arguments_have(&arguments, OPTION_HELP))
		print_help(arguments.named_command ? arguments.command : NULL);
	else
		status = arguments.command->run(&arguments);
	return status == EXIT_DONE && !flush_output() ? EXIT_FAILED : status;
}
