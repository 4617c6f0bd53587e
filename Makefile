# `make help` lists the targets. The rules for each area are in tools/build/*.mk.

BUILD  := build
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
SCRIPT ?= docs/examples/tags.txt

WARNINGS := -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wstrict-prototypes \
            -Wmissing-prototypes -Wvla -Wno-missing-field-initializers -Werror
COMMON_FLAGS := -std=c11 -g $(WARNINGS) -Imm/include

MM_SOURCES    := $(filter-out mm/ports/%,$(sort $(wildcard mm/*.c mm/*/*.c)))
MM_HEADERS    := $(sort $(wildcard mm/*/*.h mm/include/kheap/*.h))
SHELL_SOURCES := $(wildcard kernel/shell/*.c kernel/shell/*/*.c)
UNIT_SOURCES  := $(wildcard tests/unit/*.c)
VERSION       := $(shell sed -n 's/^.define KH_VERSION "\(.*\)"/\1/p' mm/include/kheap/base.h)

# $(call need,GROUP...) installs the missing packages, or with NO_INSTALL=1 only lists them.
need = @NO_INSTALL='$(NO_INSTALL)' CROSS_COMPILE='$(CROSS_COMPILE)' sh tools/build/setup.sh $(1)

# $(call given,GROUP,TARGET), in a recipe, is TARGET if that optional group's packages are there.
given = $$(sh tools/build/setup.sh --has $(1) && echo $(2))

# Runs after `need`, so that it finds the tools that were just installed.
JOBS  ?= $(shell getconf _NPROCESSORS_ONLN)
AGAIN  = --no-print-directory -s $(if $(findstring jobserver,$(MAKEFLAGS)),,-j$(JOBS))

# $(call objects,FLAVOUR,SOURCES) and $(eval $(call flavour,FLAVOUR,COMPILE COMMAND))
objects = $(patsubst %,$(BUILD)/$(1)/%.o,$(2))
define flavour
$(BUILD)/$(1)/%.o: % Makefile $(wildcard tools/build/*.mk)
	@mkdir -p $$(@D)
	@$(2) -MMD -MP -c $$< -o $$@
endef

.DELETE_ON_ERROR:
.SUFFIXES:
.PHONY: all run shell debug clean help

all: $(BUILD)/kheap.elf ## Build the kernel; never installs anything

run: ## Run an example, or SCRIPT=file, installing what is missing
	$(call need,run)
	@$(MAKE) $(AGAIN) all
	@$(PYTHON) tools/kheap run "$$SCRIPT"

shell: ## Open the interactive shell
	$(call need,run)
	@$(MAKE) $(AGAIN) all
	@$(PYTHON) tools/kheap shell

GDB_PORT ?= 1234
debug: ## Run SCRIPT under GDB, stopped at kernel_main
	$(call need,run debug)
	@$(MAKE) $(AGAIN) all
	@$(PYTHON) tools/kheap run --gdb --gdb-port $(GDB_PORT) "$$SCRIPT" & runner=$$!; \
	    gdb -q $(BUILD)/kheap64.elf -ex 'target remote 127.0.0.1:$(GDB_PORT)' \
	        -ex 'hbreak kernel_main' -ex continue; \
	    kill $$runner 2>/dev/null; wait

export SCRIPT

include tools/build/kernel.mk
include tools/build/library.mk
include tools/build/tests.mk
include tools/build/bench.mk

clean: ## Remove everything that was built
	rm -rf $(BUILD)

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' Makefile tools/build/*.mk | \
	    awk -F'|' '{ printf "  make %-14s %s\n", $$1, $$2 }'
	@echo "NO_INSTALL=1 lists missing packages instead of installing them."
	@echo "CROSS_COMPILE=prefix- chooses the kernel's toolchain."

-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
