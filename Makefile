# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
VERSION := 0.2.0

PREFIX ?= /usr/local
SYSCONFDIR := /etc
UNITDIR ?= $(PREFIX)/lib/systemd/system

BUILD ?= build
CLANG ?= clang
BPFTOOL ?= $(firstword $(shell command -v bpftool) /usr/sbin/bpftool)
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g
WERROR ?=

LIBRARIES := libbpf json-c libseccomp libutf8proc
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes $(WERROR)
LIBRARY_FLAGS := $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags $(LIBRARIES); \
	$(PKG_CONFIG) --silence-errors --cflags libpcap))
OWN_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DFG_VERSION='"$(VERSION)"' -Iinclude -Iloader \
	-isystem $(BUILD)/bpf $(LIBRARY_FLAGS)
OWN_CFLAGS := -std=gnu11 $(WARNINGS) -Wmissing-prototypes
OWN_LDLIBS = $(shell $(PKG_CONFIG) --libs $(LIBRARIES) libpcap) -pthread
# The BPF programs take the kernel's and libbpf's headers from wherever $(CC) finds them.
TARGET_INCLUDES := $(shell LC_ALL=C $(CC) $(CPPFLAGS) $(CFLAGS) -E -v -xc /dev/null 2>&1 | \
	sed -n '/<...> search starts/,/^End of search/s/^ /-idirafter /p')
# v3 has the compare-and-swap that the duplicate table needs.
BPF_FLAGS := -target bpf -mcpu=v3 -O2 -g -fdebug-prefix-map=$(CURDIR)=. $(WARNINGS) -Iinclude -iquote bpf \
	-nostdlibinc $(LIBRARY_FLAGS) $(TARGET_INCLUDES) $(BPF_CFLAGS)

objects = $(patsubst %.c,$(BUILD)/%.o,$(wildcard $1))
LOADER := $(filter-out %/no_pcap.o,$(call objects,loader/*/*.c))

all: $(BUILD)/floodgate stack

$(BUILD)/floodgate: $(BUILD)/loader/main.o $(LOADER)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(OWN_LDLIBS) $(LDLIBS)

COMPILE = $(CC) $(OWN_CPPFLAGS) $(CPPFLAGS) $(OWN_CFLAGS) $(CFLAGS) -MMD -MP -c

# The Makefile has the version.
$(BUILD)/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -o $@ $<

$(BUILD)/%.bpf.o: %.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) -MMD -MP -c -o $@ $<

# A call chain that is too long would fail only at the load, and perhaps only on Linux 6.1. The
# limits leave room, so like a warning this fails only under WERROR.
stack: $(BUILD)/bpf/tc.bpf.s $(BUILD)/bpf/xdp.bpf.s
	@for file in $^; do scripts/stack $$file || $(if $(WERROR),exit,true); done

$(BUILD)/%.bpf.s: %.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) -MMD -MP -MF $@.d -S -o $@ $<

# Linking drops DWARF and keeps BTF.
$(BUILD)/%.skel.h: $(BUILD)/%.bpf.o
	$(BPFTOOL) gen object $(BUILD)/$*.linked.o $<
	$(BPFTOOL) gen skeleton $(BUILD)/$*.linked.o name $(*F)_bpf > $@

SKELETONS := $(patsubst %,$(BUILD)/bpf/%.skel.h,tc xdp counters events)
$(foreach tree,$(BUILD) $(BUILD)/static,$(patsubst %,$(tree)/loader/datapath/%.o,load counters poster)): $(SKELETONS)

static: $(BUILD)/floodgate-static

$(BUILD)/static/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -Os -g0 -ffunction-sections -fdata-sections -fno-asynchronous-unwind-tables -o $@ $<

# $(call link_static,OBJECT TO LEAVE OUT,MORE LIBRARIES)
link_static = $(CC) $(CFLAGS) $(LDFLAGS) -static -s -Wl,--gc-sections -o $@ $(filter-out %/$1,$^) \
	$(shell $(PKG_CONFIG) --silence-errors --static --libs $(LIBRARIES) $2) -pthread $(LDLIBS)

# Debian's libpcap needs libsystemd, which has no static library.
$(BUILD)/floodgate-static: $(patsubst %.c,$(BUILD)/static/%.o,$(wildcard loader/*.c loader/*/*.c))
	$(call link_static,no_pcap.o,libpcap) 2>/dev/null || $(call link_static,capture.o)

release:
	+scripts/packaging/release $(VERSION) $(BUILD)

# source:destination
INSTALLED := docs/man/floodgate.8:$(PREFIX)/share/man/man8/floodgate.8 \
	docs/man/floodgate.conf.5:$(PREFIX)/share/man/man5/floodgate.conf.5 \
	scripts/packaging/completion.bash:$(PREFIX)/share/bash-completion/completions/floodgate \
	scripts/packaging/floodgate.service:$(UNITDIR)/floodgate.service \
	scripts/packaging/floodgate-attached.target:$(UNITDIR)/floodgate-attached.target \
	scripts/packaging/floodgate-detach.service:$(UNITDIR)/floodgate-detach.service
CONFIG := $(DESTDIR)$(SYSCONFDIR)/floodgate.conf

install: $(BUILD)/floodgate
	install -D $< "$(DESTDIR)$(PREFIX)/sbin/floodgate"
	set -e; for pair in $(INSTALLED); do \
		sed 's,@SBINDIR@,$(PREFIX)/sbin,' "$${pair%%:*}" >$(BUILD)/installing; \
		install -Dm644 $(BUILD)/installing "$(DESTDIR)$${pair#*:}"; \
	done; rm $(BUILD)/installing
	test -e "$(CONFIG)" || install -Dm644 docs/examples/floodgate.conf "$(CONFIG)"

# A configuration that was edited stays.
uninstall:
	rm -f "$(DESTDIR)$(PREFIX)/sbin/floodgate"
	for pair in $(INSTALLED); do rm -f "$(DESTDIR)$${pair#*:}"; done
	! cmp -s docs/examples/floodgate.conf "$(CONFIG)" || rm "$(CONFIG)"

deb:
	+CC='$(CC)' scripts/packaging/deb $(VERSION) $(BUILD) $(DEB_ARCH)

tidy: $(patsubst %,tidy/%,$(wildcard bpf/*.c loader/*.c loader/*/*.c selftests/*.c selftests/*/*.c))

tidy/%.bpf.c:
	clang-tidy --quiet $*.bpf.c -- $(BPF_FLAGS)

# The analyzer's budget for each function. Its default, 225000, takes three times as long.
TIDY_NODES ?= 75000

tidy/%.c: | $(SKELETONS)
	clang-tidy --quiet $*.c -- $(OWN_CPPFLAGS) -Iselftests -std=gnu11 \
		-Xclang -analyzer-config -Xclang max-nodes=$(TIDY_NODES)

-include selftests/Makefile.inc

clean:
	rm -rf $(BUILD)

.PHONY: all stack static release install uninstall deb tidy clean
.SECONDARY:
.DELETE_ON_ERROR:

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d $(BUILD)/static/*/*/*.d)
