# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
VERSION := 0.1.0

BUILD ?= build
CLANG ?= clang
BPFTOOL ?= $(firstword $(shell command -v bpftool) /usr/sbin/bpftool)
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g
WERROR ?=

LIBRARIES := libbpf libmnl json-c libpcap
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes $(WERROR)
OWN_CPPFLAGS := -D_GNU_SOURCE -DFG_VERSION='"$(VERSION)"' -Iinclude -Iloader -isystem $(BUILD)/bpf \
	$(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags $(LIBRARIES)))
OWN_CFLAGS := -std=gnu11 $(WARNINGS) -Wmissing-prototypes
OWN_LDLIBS := $(shell $(PKG_CONFIG) --libs $(LIBRARIES))
# v3 has the compare-and-swap that the duplicate table needs.
BPF_FLAGS := -target bpf -mcpu=v3 -O2 -g -fdebug-prefix-map=$(CURDIR)=. $(WARNINGS) -Iinclude \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch) $(BPF_CFLAGS)

objects = $(patsubst %.c,$(BUILD)/%.o,$(wildcard $1))
LOADER := $(call objects,loader/*/*.c)

all: $(BUILD)/floodgate

$(BUILD)/floodgate: $(BUILD)/loader/main.o $(LOADER)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(OWN_LDLIBS) $(LDLIBS)

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(OWN_CPPFLAGS) $(CPPFLAGS) $(OWN_CFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/%.bpf.o: %.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) -MMD -MP -c -o $@ $<

# Linking drops DWARF and keeps BTF.
$(BUILD)/%.skel.h: $(BUILD)/%.bpf.o
	$(BPFTOOL) gen object $(BUILD)/$*.linked.o $<
	$(BPFTOOL) gen skeleton $(BUILD)/$*.linked.o name $(*F)_bpf > $@

$(BUILD)/loader/datapath/load.o: $(BUILD)/bpf/tc.skel.h $(BUILD)/bpf/xdp.skel.h

-include selftests/Makefile.inc

clean:
	rm -rf $(BUILD)

.PHONY: all clean
.SECONDARY:
.DELETE_ON_ERROR:

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d)
