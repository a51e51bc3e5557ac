// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * The examples in the README, the manual and the man pages.
 *
 * A `conf` block must pass `check`, and an `nft` block must be rules of a forward chain.
 * An `sh` block must pass shellcheck, and use floodgate's real
 * options. A `console` block is run on the router of three_lans() under the page's latest `conf`
 * block, after a has sent an SSDP search; its lines must come out, numbers aside.
 */
#include "harness/sockets.h"

#include <glob.h>
#include <signal.h>

#include "commands/commands.h"
#include "config/device_kinds.h"
#include "config/services.h"
#include "inspect/names.h"

#define NORMALISE \
	"sed -E 's/([0-9a-f]{2}:){5}[0-9a-f]{2}/MAC/g; s/[0-9.]+ MiB/N MiB/; s/(^| )[0-9]+( |,|$)/\\1N\\2/g; s/(^| )[0-9]+( |,|$)/\\1N\\2/g; s/ +/ /g'"

static const char *block_file(const char *block)
{
	write_file("/run/lab/block", block, strlen(block));
	return "/run/lab/block";
}

static void check_conf(const char *block)
{
	sh(NULL, "floodgate check -c %s >/dev/null", block_file(block));
	CHECK_TEXT(output, "");
}

static void check_sh(const char *block)
{
	sh(NULL, "shellcheck -s sh -S warning -e SC2164,SC2024 %s", block_file(block));
	sh(NULL, "sed -nE 's/^(sudo )?(floodgate [^|>&#]*).*/\\2 --help/p' /run/lab/block | sh -e");
	sh(NULL,
	   "for script in $(grep -Eo 'scripts/[a-z]+' /run/lab/block); do test -x $script; done\n"
	   "for goal in $(sed -nE 's/^(sudo )?make ([a-z]+).*/\\2/p' /run/lab/block); do grep -q ^$goal: Makefile selftests/Makefile.inc; done");
}

static void check_nft(const char *block)
{
	sh("r", "nft -c -f %s",
	   block_file(
		   text("table inet t {\nchain f {\ntype filter hook forward priority 0\n%s}\n}\n",
			block)));
}

static void check_console(const char *block, const char *config)
{
	const pid_t daemon = run_daemon("r", config);

	send_from("a", "239.255.255.250", 1900, "search");
	wait_for_silence();
	sh("r", "cd /run/lab; sed -nE 's/^[$] (sudo )?//p' %s | sh 2>&1 | " NORMALISE " >got",
	   block_file(block));
	CHECK_TEXT(sh("r", "cd /run/lab; if grep -v '^[$] ' block | " NORMALISE
			   " | grep -vxFf got; then echo is not in:; cat got; fi"),
		   "");
	stop(daemon, SIGTERM);
}

static int check_page(const char *path)
{
	const char *config = "";
	int blocks = 0;

	for (const char *at = read_file(path); (at = strstr(at, "\n```")); blocks++) {
		const char *kind = at + 4, *start = strchr(kind, '\n') + 1,
			   *end = strstr(start, "\n```\n");

		REQUIRE(end);

		const char *block = text("%.*s\n", (int)(end - start), start);

		CONTEXT("%s, block %d", path, blocks + 1);
		if (!strncmp(kind, "conf\n", 5))
			check_conf(config = block);
		else if (!strncmp(kind, "sh\n", 3))
			check_sh(block);
		else if (!strncmp(kind, "nft\n", 4))
			check_nft(block);
		else if (!strncmp(kind, "console\n", 8))
			check_console(block, config);
		else
			CHECK(!strncmp(kind, "text\n", 5));
		at = end + 4;
	}
	return blocks;
}

TEST(manual, every_example_works)
{
	glob_t pages;
	int blocks;

	if (kernel_is_oldest())
		skip_test("the examples show a kernel that reports XDP features");
	three_lans();
	make_fast("a");
	make_fast("b");
	blocks = check_page("README.md");
	REQUIRE(!glob("docs/*.md", 0, NULL, &pages));
	for (size_t i = 0; i < pages.gl_pathc; i++)
		blocks += check_page(pages.gl_pathv[i]);
	globfree(&pages);
	CHECK(blocks > 20);
	check_conf(sh(NULL, "sed -n 's/^#\\([a-z]\\)/\\1/p' docs/examples/floodgate.conf"));
	check_conf(sh(
		NULL,
		"sed -n '/^.EX/,/^.EE/p' docs/man/floodgate.conf.5 | sed '/^[.]/d; s/\\\\-/-/g'"));
	check_sh(sh(NULL,
		    "sed -n '/^.EX/,/^.EE/p' docs/man/floodgate.8 | sed '/^[.]/d; s/\\\\-/-/g'"));
}

static const char *rendered(const char *page)
{
	CHECK_TEXT(sh(NULL, "man --warnings -l docs/man/%s >/dev/null", page), "");
	return sh(NULL, "LC_ALL=C MANWIDTH=1000 man -l docs/man/%s | tr -s ' '", page);
}

TEST(manual, help_and_the_man_pages_agree)
{
	need_program("man");

	const char *commands_page = rendered("floodgate.8"),
		   *config_page = rendered("floodgate.conf.5");

	for (const struct command *command = commands; command->name; command++)
		CHECK_HAS(commands_page,
			  sh(NULL, "floodgate %s --help | sed -n 's/^Usage://p'", command->name));
	for (const struct option_help *option = options; option < options + OPTION_COUNT; option++)
		CHECK_HAS(strstr(commands_page, "\nOPTIONS"),
			  text("--%s%s%s", option->name, option->value ? " " : "",
			       option->value ? option->value : ""));
	CHECK_TEXT(
		sh(NULL,
		   "for o in $(LC_ALL=C man -l docs/man/floodgate.8 | grep -Eo -- '--[a-z][a-z-]+' | sort -u); do floodgate $o x --help 2>&1 | grep 'unknown option' || true; done"),
		"");
	for (const struct service *service = services; service->name; service++)
		CHECK_HAS(config_page, service->name);
	for (const struct device_kind *kind = device_kinds; kind->name; kind++) {
		CHECK_HAS(strstr(config_page, "KINDS is"), kind->name);
		CHECK_HAS(read_file("docs/sharing.md"), text("`%s`", kind->name));
		CHECK_HAS(sh(NULL, "floodgate services"), text("\n%s ", kind->name));
	}
}

TEST(manual, every_rule_option_is_described)
{
	CHECK_TEXT(
		sh(NULL,
		   "options=$(floodgate check -e 'relay wol between a,b ?' 2>&1 | sed 's/.*; use //; s/,\\| or / /g')\n"
		   "echo $options | grep -q masquerade; for option in $options; do\n"
		   "grep -qE \"\\`$option\\b\" docs/configuration.md || echo $option\n"
		   "grep -qE \"^[.]B .*\\b$option\\b\" docs/man/floodgate.conf.5 || echo $option; done"),
		"");
}

TEST(manual, its_references_hold)
{
	const char *troubleshooting = read_file("docs/troubleshooting.md");

	for (enum fg_outcome outcome = 0; outcome < FG_OUTCOME_COUNT; outcome++)
		CHECK_HAS(troubleshooting, text("| `%s` |", outcome_name(outcome)));
	CHECK_TEXT(
		sh(NULL,
		   "tests=$(sed -nE 's/^TEST.([a-z_0-9]+), ([a-z_0-9]+).*/\\1\\/\\2/p' selftests/*/*.c)\n"
		   "for t in $(grep -ohE '`[a-z_0-9]+/[a-z_0-9*]+`' docs/conformance.md | tr -d '`' | sort -u); do\n"
		   "echo \"$tests\" | grep -qx \"$(echo $t | sed 's/[*]/.*/g')\" || echo $t; done"),
		"");
	CHECK_TEXT(
		sh(NULL,
		   "for page in *.md docs/*.md; do grep -oE '[]][(][^)#:]+[)#]' $page | tr -d ']()#' |\n"
		   "while read -r link; do test -e $(dirname $page)/$link || echo $page: $link; done; done"),
		"");
	CHECK_TEXT(
		sh(NULL,
		   "for page in docs/*.md; do grep -qF \"($page)\" README.md || echo $page; done"),
		"");
}

TEST(manual, links_lead_to_their_sections)
{
	CHECK_TEXT(
		sh(NULL,
		   "for page in *.md docs/*.md; do grep -oE '[]][(][^):]*#[^)]+' $page | cut -c3- |\n"
		   "while IFS='#' read -r file section; do\n"
		   "sed -n 's/^#* //p' $(dirname $page)/${file:-$(basename $page)} | tr 'A-Z ' 'a-z-' |\n"
		   "tr -cd 'a-z0-9_\\n-' | grep -qx -- $section || echo $page: $file#$section; done; done"),
		"");
}

TEST(manual, the_messages_that_it_lists_exist)
{
	const char *list =
		"sed -n '/^## By message/,/^## By outcome/s/^| `\\([^`]*\\)`.*/\\1/p' docs/troubleshooting.md";

	CHECK(*sh(NULL, "%s", list));
	CHECK_TEXT(
		sh(NULL,
		   "%s | while read -r part; do grep -qaF \"$part\" $(command -v floodgate) || echo $part; done",
		   list),
		"");
}
