# The benchmark. Peers are built or linked from their installed packages.

BENCH_COMPILE := $(CC) -O2
BENCH_SOURCES := $(wildcard tools/bench/*.c) kernel/bench/workloads.c
BENCH_MM      := $(BENCH_COMPILE) $(COMMON_FLAGS) -g0 -mgeneral-regs-only

$(eval $(call flavour,bench,$(BENCH_COMPILE) $(COMMON_FLAGS) -Ikernel -D_GNU_SOURCE -fno-builtin))

# One assembly file serves for both the timed build and the one that counts its own instructions.
$(BUILD)/bench/kheap.s: $(TWO_FILES)
	@mkdir -p $(@D)
	@$(BENCH_MM) -S $< -o $@

$(BUILD)/bench/kheap-bound.s: $(TWO_FILES) $(wildcard tools/bench/*.h)
	@mkdir -p $(@D)
	@$(BENCH_MM) -include tools/bench/bound_hooks.h -S $< -o $@

# The releases run beside this tree, where the history has them.
COMMIT_first   := dcf7383
COMMIT_second  := d793fae
COMMIT_release := 7d58ff5
RELEASE_TREES  := $(addprefix $(BUILD)/bench/,first second release)
has_release     = $(shell git cat-file -e $(COMMIT_first) 2>/dev/null && echo yes)

$(RELEASE_TREES:%=%/build/dist/kheap.c): %/build/dist/kheap.c:
	@mkdir -p $*
	@git archive $(COMMIT_$(notdir $*)) | tar -x -C $*
	@$(MAKE) -s -C $* BUILD=build build/dist/kheap.c build/dist/kheap.h build/libkheap-malloc.so

$(BUILD)/bench/kheap-release.s: $(BUILD)/bench/release/build/dist/kheap.c
	@$(BENCH_MM) -S $< -o $@

LOSSES := $(BUILD)/losses $(if $(has_release),$(RELEASE_TREES:%=%/build/losses))

$(BUILD)/losses: $(TWO_FILES)
$(LOSSES): %/losses: tools/bench/losses/main.c %/dist/kheap.c
	@$(BENCH_COMPILE) -D_GNU_SOURCE -I$*/dist $< $*/dist/kheap.c -o $@

$(BUILD)/bench/kheap-tally.s $(BUILD)/bench/kheap-release-tally.s: %-tally.s: %.s tools/bench/tally.py
	@$(PYTHON) tools/bench/tally.py <$< >$@

NANO_NAMES := $(foreach name,malloc free realloc malloc_usable_size,-D$(name)=newlib_$(name)) \
    -D_sbrk_r=newlib_sbrk -D__malloc_free_list=newlib_free_list
NANO_PARTS := -DDEFINE_MALLOC -DDEFINE_FREE -DDEFINE_REALLOC -DDEFINE_MALLOC_USABLE_SIZE

$(BUILD)/bench/nano.o:
	@mkdir -p $(@D)
	@{ echo 'void *newlib_sbrk(long);'; tar -xOf /usr/src/newlib/newlib*.tar.* --wildcards '*/nano-mallocr.c'; } | \
	    $(BENCH_COMPILE) -w $(NANO_NAMES) $(NANO_PARTS) -x c -c - -o $@

REPLAYS := $(addprefix $(BUILD)/bench/,replay replay-tally replay-bound $(if $(has_release),replay-release))

$(BUILD)/bench/replay: $(BUILD)/bench/kheap.s
$(filter-out %/replay,$(REPLAYS)): $(BUILD)/bench/replay-%: $(BUILD)/bench/kheap-%.s
$(REPLAYS): $(call objects,bench,$(BENCH_SOURCES)) $(BUILD)/bench/nano.o
	@$(CC) $^ -l:libboost_container.a -ldl -pthread -o $@

AGED         := $(BUILD)/bench/aged $(if $(has_release),$(BUILD)/bench/aged-release)
AGED_SOURCES := $(wildcard tools/bench/aged/*.c) $(addprefix tools/bench/,sources.c trace.c loads.c) \
    kernel/bench/page_cache.c kernel/bench/workloads.c

$(BUILD)/bench/aged: $(BUILD)/bench/kheap-tally.s
$(BUILD)/bench/aged-release: $(BUILD)/bench/kheap-release-tally.s
$(AGED): $(call objects,bench,$(AGED_SOURCES))
	@$(CC) $^ -o $@

$(BUILD)/bench/threads: $(call objects,bench,tools/bench/threads/main.c)
	@$(CC) $^ -pthread -o $@

BENCH_PROGRAMS = all $(HOST_LIBRARIES) $(REPLAYS) $(AGED) $(LOSSES) $(BUILD)/bench/threads

.PHONY: bench

bench: ## Measure against other allocators, and time the runner; BENCH=part for one part, such as aged
	$(call need,run host bench $(filter linux,$(BENCH)))
	@$(MAKE) $(AGAIN) $(TWO_FILES) $(if $(filter-out linux,$(or $(BENCH),all)),$(BENCH_PROGRAMS))
	@$(PYTHON) tools/bench/bench.py $(BENCH)
