# Tests, on the host and through the kernel, and the checks that CI adds.

HOST_FLAGS   := $(COMMON_FLAGS) -Ikernel -Itests -D_POSIX_C_SOURCE=200809L -DKH_CHECK_ASSUMPTIONS -pthread
PORTABLE_UNIT := $(MM_SOURCES) $(filter-out %/test_shell.c,$(UNIT_SOURCES)) kernel/lib/sink.c \
    kernel/memory/memory_map.c kernel/startup/multiboot.c kernel/startup/options.c kernel/arch/acpi.c \
    $(wildcard kernel/text/*.c) tests/host/platform.c tests/host/environment.c \
    tests/host/test_kmalloc.c
HOST_UNIT := $(PORTABLE_UNIT) tests/unit/test_shell.c $(SHELL_SOURCES)

# $(call unit_program,FLAVOUR,COMPILER AND FLAGS,SOURCES) makes $(BUILD)/FLAVOUR/unit.
define unit_program
$(call flavour,$(1),$(2) $(HOST_FLAGS))
$(BUILD)/$(1)/unit: $(call objects,$(1),$(3) tests/host/main.c)
	@$(2) -pthread $$^ -o $$@
endef

SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
$(eval $(call unit_program,asan,$(CC) -O1 $(SANITIZE),$(HOST_UNIT)))
$(eval $(call unit_program,plain,$(CC) -O1 -DWITHOUT_SHELL,$(PORTABLE_UNIT)))
$(eval $(call unit_program,tsan,$(CC) -O1 -fsanitize=thread -DWITHOUT_SHELL,$(PORTABLE_UNIT)))
$(eval $(call unit_program,small,$(CC) -Os $(SANITIZE) -DWITHOUT_SHELL -DKH_HAS_ATOMICS=0 -DKH_COUNT_BY_HAND,$(PORTABLE_UNIT)))

# Once with the shortcuts and once without, because each build has code that the other never runs.
COVERAGE := -O0 --coverage -fprofile-update=atomic -DWITHOUT_SHELL
$(foreach on,0 1,$(eval $(call unit_program,coverage$(on),$(CC) $(COVERAGE) -DKH_SHORTCUTS=$(on) -DKH_HAS_ATOMICS=$(on),$(PORTABLE_UNIT))))

PORTS := i686-linux-gnu arm-linux-gnueabihf riscv64-linux-gnu powerpc-linux-gnu
POWERPC := $(BUILD)/powerpc-linux-gnu/unit
$(foreach port,$(PORTS),$(eval $(call unit_program,$(port),$(port)-gcc -O2 -static -DWITHOUT_SHELL,$(PORTABLE_UNIT))))

$(BUILD)/m3/kheap.o: $(TWO_FILES)
	@mkdir -p $(@D)
	@arm-none-eabi-gcc -mcpu=cortex-m3 -mthumb -Os -ffunction-sections -fdata-sections $(COMMON_FLAGS) -c $< -o $@

MALLOC_USER := $(CC) $(COMMON_FLAGS) -Itests -D_GNU_SOURCE -fno-builtin -pthread

$(BUILD)/malloc-user: tests/host/malloc_user.c
	@mkdir -p $(@D)
	@$(MALLOC_USER) $< -o $@

$(BUILD)/malloc-manual: tests/host/malloc_manual.c tests/host/fork_handlers.c
	@mkdir -p $(@D)
	@$(MALLOC_USER) -shared -fPIC $(word 2,$^) -o $(BUILD)/libfork-handlers.so
	@$(MALLOC_USER) $< -L$(BUILD) -lfork-handlers '-Wl,-rpath,$$ORIGIN' -o $@

$(BUILD)/exhaustive: $(call objects,host,tests/host/exhaustive.c mm/heap/index.c)
	@$(CC) $^ -o $@

# Its output is compared with tests/host/footprint.out.
$(BUILD)/plain/footprint: $(call objects,plain,$(PORTABLE_UNIT) tests/host/footprint.c)
	@$(CC) -pthread $^ -o $@

# The released programs once more, for `make mutants`, which has no time to compile the two files.
$(BUILD)/plain/released-%: $(BUILD)/plain/tests/released/%.c.o $(call objects,plain,$(MM_SOURCES))
	@$(CC) -no-pie $^ -o $@

# Only mm/ is instrumented, and the sanitizer itself is not linked: see tests/interleave/scheduler.h.
define interleaved
$(call flavour,$(1),$(2) -O1 $(HOST_FLAGS) -D_GNU_SOURCE $$(if $$(filter mm/%,$$<),-fsanitize=thread))
$(BUILD)/$(1)/caches $(BUILD)/$(1)/frames: $(BUILD)/$(1)/%: \
        $(call objects,$(1),$(MM_SOURCES) $(addprefix tests/interleave/,scheduler.c main.c %.c))
	@$(2) $$^ -o $$@
endef
$(eval $(call interleaved,interleave,$(CC)))
$(eval $(call interleaved,interleave-i686,i686-linux-gnu-gcc -static))

FUZZ_TARGETS := $(patsubst tests/fuzz/%.c,%,$(wildcard tests/fuzz/*.c))
FUZZ_SECONDS ?= 600
$(eval $(call flavour,fuzz,clang -O1 $(SANITIZE) -fsanitize=fuzzer-no-link $(HOST_FLAGS)))
$(FUZZ_TARGETS:%=$(BUILD)/fuzz/%): $(BUILD)/fuzz/%: $(call objects,fuzz,tests/fuzz/%.c $(HOST_UNIT))
	@clang $(SANITIZE) -fsanitize=fuzzer -pthread $^ -o $@

# The calls once more, on 32 bits. The sanitizers have no static form, so the models alone judge.
$(eval $(call flavour,fuzz-i686,clang --target=i686-linux-gnu -O1 -fsanitize=fuzzer-no-link -DWITHOUT_SHELL $(HOST_FLAGS)))
$(BUILD)/fuzz/calls-i686: $(call objects,fuzz-i686,tests/fuzz/calls.c $(PORTABLE_UNIT))
	@mkdir -p $(@D)
	@i686-linux-gnu-gcc -static $^ $$(clang -print-file-name=lib/linux/libclang_rt.fuzzer-i386.a) \
	    -lstdc++ -lm -pthread -o $@

# TESTS=word runs only the tests with that word in their name.
run_tests = @$(PYTHON) tests/run.py $(1) $(TESTS)

.PHONY: test test-slow test-machines test-ports test-package test-browser fuzz coverage mutants lint format

test: ## Run the tests, installing what is missing
	$(call need,run iso uefi test)
	@$(MAKE) $(AGAIN) all $(call given,iso,iso) $(BUILD)/asan/unit $(BUILD)/small/unit $(BUILD)/plain/footprint \
	    $(HOST_LIBRARIES) $(BUILD)/malloc-user $(BUILD)/malloc-manual $(DIST_FILES) $(BUILD)/interleave/caches \
	    $(BUILD)/interleave/frames $(if $(filter x86_64,$(shell uname -m)),$(BUILD)/bench/aged)
	$(call run_tests,system)

test-slow: ## Run the system tests that take too long for `make test`
	$(call need,run iso uefi test)
	@$(MAKE) $(AGAIN) all $(call given,iso,iso) $(BUILD)/tsan/unit $(BUILD)/exhaustive
	$(call run_tests,system --slow)

test-machines: ## Boot on other machines, loaders and emulators, and a kernel built by Clang
	$(call need,run clang iso uefi loaders bochs)
	@$(MAKE) $(AGAIN) all
	@$(MAKE) $(AGAIN) all BUILD=$(BUILD)/clang KERNEL_CC=clang
	$(call run_tests,machines)

test-ports: ## Run the unit tests on i686, ARM, RISC-V and PowerPC; link for Cortex-M; test mm/ports
	$(call need,run ports i686 powerpc)
	@$(MAKE) $(AGAIN) $(filter-out $(POWERPC),$(PORTS:%=$(BUILD)/%/unit)) $(call given,powerpc,$(POWERPC)) \
	    $(DIST_FILES) $(BUILD)/m3/kheap.o $(BUILD)/interleave-i686/caches $(BUILD)/interleave-i686/frames
	$(call run_tests,ports)

test-package: ## Test the two-file library, installing, the preloaded malloc and the README
	$(call need,run iso test package ltrace)
	@$(MAKE) $(AGAIN) all dist $(HOST_LIBRARIES)
	$(call run_tests,package)

test-browser: ## Test `kheap view` in headless Chromium
	$(call need,run browser)
	@$(MAKE) $(AGAIN) all
	$(call run_tests,browser)

fuzz: ## Fuzz each target for FUZZ_SECONDS (600), or up to FUZZ_RUNS times from a fixed seed
	$(call need,run fuzz i686 fuzz32)
	@$(MAKE) $(AGAIN) $(FUZZ_TARGETS:%=$(BUILD)/fuzz/%) $(call given,fuzz32,$(BUILD)/fuzz/calls-i686)
	@FUZZ_SECONDS=$(FUZZ_SECONDS) FUZZ_RUNS=$(FUZZ_RUNS) $(PYTHON) tests/run.py fuzz $(TESTS)

coverage: ## Measure the branch coverage of mm/; fails below 95%
	$(call need,run test)
	@$(MAKE) $(AGAIN) $(BUILD)/coverage0/unit $(BUILD)/coverage1/unit
	@$(PYTHON) tools/build/coverage.py $(BUILD)/coverage0 $(BUILD)/coverage1

SEED    ?= 1
MUTANTS ?= 200
mutants: ## Try MUTANTS (200) small changes to mm/, chosen by SEED, and list those that no test notices
	$(call need,run test i686)
	@$(PYTHON) tools/build/mutants.py $(SEED) $(MUTANTS)

lint: ## Check the layers; run clang-format, clang-tidy, flake8, mypy and shellcheck
	$(call need,run lint bench)
	@$(MAKE) $(AGAIN) $(DIST_FILES)
	@JOBS=$(JOBS) PYTHON=$(PYTHON) sh tools/build/lint.sh

format: ## Reformat the C sources
	$(call need,lint)
	@find mm kernel tests tools docs -name '*.[ch]' -exec clang-format -i {} +
