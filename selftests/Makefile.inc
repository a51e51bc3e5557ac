# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
HARNESS := $(call objects,selftests/harness/*.c)
SUITES := $(call objects,selftests/unit/*.c selftests/packets/*.c selftests/scenarios/*.c)
BENCH := $(call objects,$(filter-out %.bpf.c,$(wildcard selftests/bench/*.c)))
FUZZERS := $(patsubst selftests/fuzz/%.c,$(BUILD)/fuzz-%,$(filter-out %/rig.c,$(wildcard selftests/fuzz/*.c)))
PRELOADS := $(patsubst selftests/preload/%.c,$(BUILD)/%.so,$(wildcard selftests/preload/*.c))
PURE := $(call objects,loader/util/*.c loader/config/*.c loader/plan/*.c loader/routing/*.c loader/share/*.c loader/mesh/*.c \
	loader/igmp/*.c \
	loader/privsep/*.c loader/inspect/device_table.c)

$(BUILD)/selftests/%.o: OWN_CPPFLAGS += -Iselftests
# A row of a table leaves out what has a default.
$(BUILD)/selftests/%.o: OWN_CFLAGS += -Wno-missing-field-initializers

$(BUILD)/selftest: $(SUITES)
# scripts/test links this one from just the files that have the tests it was asked for.
$(BUILD)/selftest-part: $(call objects,$(TEST_FILES))
$(BUILD)/selftest $(BUILD)/selftest-part: $(BUILD)/selftests/main.o $(HARNESS) $(LOADER) | \
		$(BUILD)/floodgate $(BUILD)/selftests/bench/peers.bpf.o $(PRELOADS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(OWN_LDLIBS) -lcunit -lresolv -lcrypto

$(BUILD)/%.so: selftests/preload/%.c
	$(CC) $(OWN_CFLAGS) -shared -fPIC -o $@ $<

# The one suite that a guest of another architecture has time for, beside the static binary.
$(BUILD)/static/selftest: $(BUILD)/selftests/main.o $(HARNESS) $(BUILD)/selftests/scenarios/small_router.o \
		$(LOADER:$(BUILD)/%=$(BUILD)/static/%) | $(BUILD)/floodgate-static
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(OWN_LDLIBS) -lcunit -lresolv
	ln -sf ../floodgate-static $(@D)/floodgate

$(BUILD)/stand-in: $(BUILD)/loader/main.o $(BUILD)/selftests/stand_in/takeover.o $(LOADER)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(OWN_LDLIBS) -Wl,--wrap=sharing_take,--wrap=node_hear_hello,--wrap=devices_add

$(BUILD)/bench: $(BENCH) $(HARNESS) $(LOADER) | $(BUILD)/selftests/bench/peers.bpf.o
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(OWN_LDLIBS) -lcunit -lresolv

$(BUILD)/fuzz-%: $(BUILD)/selftests/fuzz/%.o $(BUILD)/selftests/fuzz/rig.o $(PURE)
	$(CC) $(CFLAGS) -fsanitize=fuzzer -o $@ $^ $(OWN_LDLIBS)

# A build that claims a later layout, from a later compiler, stands in for a later release.
NEEDS_NEXT_LAYOUT:
	$(MAKE) BUILD=$(BUILD)/next CLANG=$(or $(shell command -v clang-19),$(CLANG)) CFLAGS=-O0 CPPFLAGS=-DFG_LAYOUT=1000 all

# The earlier releases, from the history. Where there is none, the tests that need one are skipped.
COMMIT_first := a6525ae
COMMIT_second := e9a4598
RELEASES := $(patsubst %,$(BUILD)/%/build/floodgate,first second)
$(RELEASES): $(BUILD)/%/build/floodgate:
	if git cat-file -e $(COMMIT_$*) 2>/dev/null; then \
		mkdir -p $(BUILD)/$* && git archive $(COMMIT_$*) | tar -xC $(BUILD)/$* && \
		$(MAKE) -C $(BUILD)/$* BUILD=build CFLAGS=-O0; \
	fi

# The flags of selftests/harness/test.h.
NEEDS_FIRST_RELEASE: $(BUILD)/first/build/floodgate
NEEDS_SECOND_RELEASE: $(BUILD)/second/build/floodgate
NEEDS_STATIC: $(BUILD)/floodgate-static
NEEDS_BENCH: $(BUILD)/bench
NEEDS_STAND_IN: $(BUILD)/stand-in
# i386 aligns 64-bit members differently, so this is where the layouts' assertions can fail.
NEEDS_32_BITS:
	+scripts/cross i386 static
# The tests have no network.
NEEDS_SYSROOTS:
	scripts/deps release

selftest: all $(BUILD)/selftest NEEDS_FIRST_RELEASE NEEDS_SECOND_RELEASE NEEDS_NEXT_LAYOUT NEEDS_STATIC NEEDS_BENCH \
	NEEDS_STAND_IN
fuzzers: $(FUZZERS)

bench: $(BUILD)/floodgate $(BUILD)/bench
	$(BUILD)/bench $(BENCH_FLAGS)

.PHONY: $(BUILD)/selftest-part selftest fuzzers bench \
	$(addprefix NEEDS_,FIRST_RELEASE SECOND_RELEASE NEXT_LAYOUT STATIC BENCH STAND_IN 32_BITS SYSROOTS)
