// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What a user installs, used from outside the checkout. Nothing leaves /run/lab. */
#include "harness/namespaces.h"
#include "harness/sockets.h"

#include <signal.h>

static void check_it_relays(const char *binary)
{
	const int b = member_socket("b", "239.255.255.250", 1900);

	sh("r", "cd /; PATH=/nowhere %s attach -e 'relay ssdp between lan,iot'", binary);
	send_from("a", "239.255.255.250", 1900, "search");
	CHECK_ONLY(b, "search");
}

TEST(packaging, the_debian_package, SLOW)
{
	need_program("lintian");
	three_lans();
	sh("r",
	   "make -s deb; cp build/floodgate_*_$(dpkg --print-architecture).deb /run/lab/floodgate.deb");
	CHECK_TEXT(
		sh("r",
		   "lintian --allow-root --fail-on error /run/lab/floodgate.deb | grep -v ^W: || true"),
		"");
	CHECK(!says("r", "dpkg-deb -f /run/lab/floodgate.deb Depends", "clang") &&
	      strstr(output, "libbpf"));
	sh("r",
	   "cd /run/lab; mkdir -p root/var/lib/dpkg root/etc; cp /var/lib/dpkg/status root/var/lib/dpkg/\n"
	   "touch root/etc/passwd root/etc/group\n"
	   "dpkg --root=$PWD/root --log=/dev/null --force-script-chrootless -i floodgate.deb");
	check_it_relays("/run/lab/root/usr/sbin/floodgate");
	CHECK_TEXT(sh("r", "cut -d: -f1,6,7 /run/lab/root/etc/passwd"),
		   "floodgate:/nonexistent:/usr/sbin/nologin\n");
	CHECK_TEXT(sh("r", "floodgate check -c /run/lab/root/etc/floodgate.conf"), "");
	sh("r",
	   "cd /run/lab; dpkg --root=$PWD/root --log=/dev/null --force-script-chrootless -P floodgate; test ! -e root/usr/sbin/floodgate");
}

TEST(packaging, the_unit_makes_its_user)
{
	need_program("systemd-analyze");
	sh("r",
	   "mkdir -p /run/lab/root/etc; export PATH=$FLOODGATE_TOOLS/bin:$PATH\n"
	   "sed -n 's,^ExecStartPre=-+\\([^ ]*\\),\\1 --root=/run/lab/root,p' scripts/packaging/floodgate.service | sh");
	CHECK_TEXT(sh("r", "cut -d: -f1 /run/lab/root/etc/passwd"), "floodgate\n");
}

TEST(packaging, the_debian_package_for_arm64, SLOW | NEEDS_SYSROOTS)
{
	need_program("ld.lld");
	sh("r",
	   "make -sj2 deb DEB_ARCH=arm64; dpkg-deb -x build/floodgate_*_arm64.deb /run/lab/root");
	CHECK_HAS(sh("r", "readelf -h /run/lab/root/usr/sbin/floodgate"), "AArch64");
	CHECK_TEXT(sh("r", "dpkg-deb -f build/floodgate_*_arm64.deb Architecture"), "arm64\n");
	CHECK_HAS(sh("r", "dpkg-deb -f build/floodgate_*_arm64.deb Depends"), "libbpf1");
}

TEST(packaging, the_release_has_both_binaries_and_their_checksums, SLOW | NEEDS_SYSROOTS)
{
	need_program("ld.lld");
	three_lans();
	sh("r", "make -sj2 release");
	CHECK_TEXT(sh("r", "cd build/release; sha256sum -c SHA256SUMS"),
		   "floodgate-" FG_VERSION "-amd64: OK\nfloodgate-" FG_VERSION "-arm64: OK\n");
	CHECK_HAS(sh("r", "readelf -h build/release/*-arm64"), "AArch64");
	check_it_relays("$OLDPWD/build/release/*-amd64");
}

/* Debian builds its libraries only for glibc, so the result links, but does not run. */
TEST(packaging, the_source_builds_against_musl, SLOW)
{
	need_program("musl-gcc");
	sh("r",
	   "mkdir /run/lab/include; cd /usr/include\n"
	   "ln -s $PWD/linux $PWD/asm-generic $PWD/$(cc -print-multiarch)/asm $PWD/bpf $PWD/pcap $PWD/seccomp*.h $PWD/utf8proc.h /run/lab/include");
	sh("r",
	   "make -sj2 BUILD=/run/lab/musl CC=musl-gcc CFLAGS=-O0 WERROR=-Werror CPPFLAGS=-isystem/run/lab/include \\\n"
	   "LDFLAGS=-Wl,--allow-shlib-undefined OWN_LDLIBS=\"$(for name in bpf json-c pcap seccomp utf8proc; do cc -print-file-name=lib$name.so; done | xargs)\"");
	CHECK_HAS(sh("r", "readelf -l /run/lab/musl/floodgate"), "ld-musl");
}

/* The origin is made afresh, so that it holds the tree under test even before a commit. */
TEST(packaging, an_install_from_a_git_url, SLOW)
{
	const char *make = "make -sC /run/lab/clone PREFIX=/run/lab/opt DESTDIR=";

	need_program("systemd-analyze");
	three_lans();
	sh("r",
	   "export GIT_DIR=/run/lab/origin; git init -q; git --work-tree=. add -A; git -c user.name=test -c user.email=test@test.invalid --work-tree=. commit -qm test");
	sh("r",
	   "git clone -q file:///run/lab/origin /run/lab/clone; %s/run/lab/stage -j4 CC=clang CFLAGS=-O0 LDFLAGS=-Wl,-z,now install",
	   make);
	sh("r", "cp -r /run/lab/stage/run/lab/opt /run/lab/");
	check_it_relays("/run/lab/opt/sbin/floodgate");
	CHECK_TEXT(
		sh("r",
		   "tools=$FLOODGATE_TOOLS; export MANPATH=/run/lab/opt/share/man\n"
		   "SYSTEMD_UNIT_PATH=/run/lab/opt/lib/systemd/system:$tools/lib/systemd/system systemd-analyze verify floodgate.service floodgate-detach.service"),
		"");
	CHECK_TEXT(
		sh("r",
		   "bash -c '. /run/lab/opt/share/bash-completion/completions/floodgate\n"
		   "try() { COMP_WORDS=(\"$@\") COMP_CWORD=$(($# - 1)); _floodgate floodgate; echo \"${COMPREPLY[*]}\"; }\n"
		   "try floodgate sta; try floodgate stats --p; try floodgate --vers\n"
		   "try floodgate check -e \"relay ro\"; try floodgate check -e \"relay wol between a,b u\"\n"
		   "try floodgate check -e \"share ho\"; try floodgate check -e \"share all except d\"\n"
		   "try floodgate check -e \"share all between a,b dev\"; try floodgate check -e \"set fi\"; try floodgate explain --tc'"),
		"status stats\n--per-cpu --prometheus\n--version\nrelay roon\nrelay wol between a,b unicast\n"
		"share host share homekit\nshare all except dlna\nshare all between a,b device\nset firewall-mark\n--tcp\n");
	CHECK_TEXT(sh("r", "%s/run/lab/stage uninstall; find /run/lab/stage -type f", make), "");
}

/* Returns once the demo has attached floodgate to its first network. */
static pid_t start_demo(namespace_list *held)
{
	const pid_t demo = spawn("r", "demo", "setsid scripts/demo");

	EVENTUALLY(strstr(log_of("demo"), "hears it, once"));
	*held = namespaces_hold(demo);
	return demo;
}

TEST(packaging, the_demo_shows_each_scene_and_leaves_nothing, SLOW)
{
	namespace_list held;

	CHECK_EQUAL(stop(start_demo(&held), 0), 0);
	namespaces_check_down(&held);
	output = log_of("demo");
	CHECK_HAS(output, "\"wake up\" to 10.0.2.255:9. tv hears nothing.");
	CHECK_HAS(output, "\"wake up\" to 10.0.2.255:9. tv hears it, once.");
	CHECK_HAS(output, "1900. tv hears it, once.");
	CHECK_HAS(output, "in XDP so far, as the driver counts them: 2.");
	CHECK_HAS(output, "n3 hears it, once.");
	CHECK_HAS(output, " 10 packets pass through middle");
	CHECK_HAS(output, " 0 packets pass through middle");

	const pid_t demo = start_demo(&held);

	kill(-demo, SIGINT);
	CHECK_EQUAL(stop(demo, 0), 130);
	namespaces_check_down(&held);
	start_demo(&held);
	stop_all();
	namespaces_check_down(&held);
	CHECK_TEXT(sh("r", "ip netns | cut -d' ' -f1; ip -br link | cut -d' ' -f1"), "r\nlo\n");
}

TEST(packaging, the_benchmark_runs, SLOW | NEEDS_BENCH)
{
	CHECK_HAS(
		sh("r",
		   "%s --quick --rounds 1 --milliseconds 20 'bare XDP/4' 'subnets, dedup off/4' | awk '/dedup off/ && $6 > 0'",
		   built(NEEDS_BENCH)),
		"subnets");
}
