# mm/ for other people's programs: the host libraries, the two-file form, and installing.

PREFIX ?= /usr/local

# -fno-builtin-malloc: GCC would turn calloc's malloc and memset back into a call to calloc.
HOST_COMPILE := $(CC) $(COMMON_FLAGS) -O2 -fPIC -D_GNU_SOURCE -fno-builtin-malloc $(CFLAGS)
$(eval $(call flavour,host,$(HOST_COMPILE)))

HOST_LIBRARIES := $(BUILD)/libkheap.a $(BUILD)/libkheap-malloc.so $(BUILD)/libkheap-record.so
TWO_FILES      := $(BUILD)/dist/kheap.c $(BUILD)/dist/kheap.h
DIST_FILES     := $(TWO_FILES) $(patsubst mm/%,$(BUILD)/dist/%,$(wildcard mm/ports/*.c))
TARBALL        := $(BUILD)/dist/kheap-$(VERSION).tar.gz

$(BUILD)/libkheap.a: $(call objects,host,$(MM_SOURCES))
	@rm -f $@
	@$(AR) qcs $@ $^

# The library's own names stay inside, so that they cannot meet the program's.
$(BUILD)/host/kheap-preload.o: $(TWO_FILES) tools/preload/cpu_hooks.h
	@mkdir -p $(@D)
	@$(HOST_COMPILE) -fvisibility=hidden -ffunction-sections -include tools/preload/cpu_hooks.h -c $< -o $@

# initfirst registers our fork handlers before any other, so that the others run while the lock is free.
$(BUILD)/libkheap-malloc.so: $(BUILD)/host/kheap-preload.o
$(BUILD)/libkheap-malloc.so $(BUILD)/libkheap-record.so: $(BUILD)/libkheap-%.so: \
        $(call objects,host,tools/preload/%.c tools/preload/aligned.c)
	@$(CC) -shared -pthread -Wl,--gc-sections,-z,initfirst $(LDFLAGS) $^ -o $@

$(BUILD)/dist/ports/kheap_%: mm/ports/kheap_%
	@mkdir -p $(@D)
	@cp $< $@

# A port's older name is a whole copy too, since people take just the one file.
$(BUILD)/dist/ports/%: $(BUILD)/dist/ports/kheap_%
	@cp $< $@

$(TWO_FILES): $(MM_SOURCES) $(MM_HEADERS) tools/build/amalgamate.py
	@mkdir -p $(@D)
	@$(PYTHON) tools/build/amalgamate.py $@

.PHONY: dist install uninstall

dist: $(DIST_FILES) ## Write build/dist/kheap.c, kheap.h, ports/ and a source tarball
	@tar -czf $(TARBALL) --sort=name --owner=0 --group=0 --exclude=__pycache__ \
	    --transform 's,^,kheap-$(VERSION)/,' Makefile README.md linker.ld .ci .clang-format \
	    .clang-tidy .flake8 .gitignore boot docs kernel mm tests tools
	@ls $(DIST_FILES) $(TARBALL)

# Through the environment, so that any character in the path is safe.
export INSTALL_ROOT = $(DESTDIR)$(PREFIX)

install: ## Install the runner, kernel, library and examples under PREFIX (and DESTDIR)
	$(call need,run iso host)
	@$(MAKE) $(AGAIN) all $(call given,iso,iso) $(HOST_LIBRARIES) $(DIST_FILES)
	@VERSION=$(VERSION) PYTHON=$(PYTHON) sh tools/build/install.sh install

uninstall: ## Remove what install put there
	@sh tools/build/install.sh uninstall
