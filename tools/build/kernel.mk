# The kernel and its GRUB image.

ifeq ($(origin CROSS_COMPILE),undefined)
KERNEL_PREFIX := $(if $(shell command -v x86_64-elf-gcc),x86_64-elf-,x86_64-linux-gnu-)
else
KERNEL_PREFIX := $(CROSS_COMPILE)
endif

# Clang takes GCC's place if it is CC or KERNEL_CC. The GNU linker and binutils serve either.
KERNEL_CC ?= $(if $(findstring clang,$(CC)),$(CC),$(KERNEL_PREFIX)gcc)

# Loops must not be turned into calls to the mem* they implement; -ffreestanding tells Clang so.
ifneq ($(findstring clang,$(KERNEL_CC)),)
COMPILER_FLAGS := --target=x86_64-elf
else
COMPILER_FLAGS := -fno-tree-loop-distribute-patterns -mstringop-strategy=libcall
endif

# Frame pointers are for backtraces.
KERNEL_FLAGS := $(COMMON_FLAGS) -O2 -Ikernel -Itests -ffreestanding -fno-pie -mno-red-zone \
    -mgeneral-regs-only -fno-omit-frame-pointer -fno-stack-protector -fcf-protection=none \
    -fno-asynchronous-unwind-tables -U_FORTIFY_SOURCE $(COMPILER_FLAGS)

KERNEL_SOURCES := $(wildcard boot/*.S kernel/*.c kernel/*/*.c kernel/*/*.S kernel/*/*/*.c) \
    $(MM_SOURCES) $(UNIT_SOURCES) $(wildcard tests/kernel/*.c)
KERNEL_OBJECTS := $(call objects,kernel,$(KERNEL_SOURCES))

# The self-tests are half of the code, and the kernel must fit in a MiB. So they are built for size.
$(eval $(call flavour,kernel,$(KERNEL_CC) $(KERNEL_FLAGS) $$(if $$(filter tests/%,$$<),-Os -DKH_SHORTCUTS=1)))
$(KERNEL_OBJECTS): $(BUILD)/kernel/compiler

.PHONY: toolchain iso
toolchain:
	@command -v $(firstword $(KERNEL_CC)) >/dev/null || { \
	    echo "$(KERNEL_CC) was not found: 'make run' installs GCC, or set CROSS_COMPILE" >&2; \
	    exit 1; }

# Rewritten only when the compiler changes, and then everything is built again.
$(BUILD)/kernel/compiler: toolchain
	@mkdir -p $(@D)
	@echo '$(KERNEL_CC)' | cmp -s - $@ || echo '$(KERNEL_CC)' >$@

# Linked twice: first with an empty symbol table, then with the table of that first link.
link_kernel = $(PYTHON) tools/build/symbols.py | \
    $(KERNEL_CC) $(KERNEL_FLAGS) -x c -c - -o $(BUILD)/kernel/symbol_table.o && \
    $(KERNEL_PREFIX)ld -T linker.ld -z max-page-size=4096 -z noexecstack -o $@ \
        $(KERNEL_OBJECTS) $(BUILD)/kernel/symbol_table.o

$(BUILD)/kheap64.elf: $(KERNEL_OBJECTS) linker.ld tools/build/symbols.py
	@true | $(link_kernel)
	@$(KERNEL_PREFIX)nm -n $@ | $(link_kernel)

# QEMU's -kernel loads only ELF32, so the same bytes go into that container. GDB wants the original.
$(BUILD)/kheap.elf: $(BUILD)/kheap64.elf
	$(KERNEL_PREFIX)objcopy --strip-all -O elf32-i386 $< $@

iso: $(BUILD)/kheap.iso ## Build the GRUB image, for BIOS and UEFI

$(BUILD)/kheap.iso: $(BUILD)/kheap.elf boot/grub.cfg
	@NO_INSTALL=1 sh tools/build/setup.sh --insist iso
	@mkdir -p $(BUILD)/iso/boot/grub
	@cp $< $(BUILD)/iso/boot/
	@cp boot/grub.cfg $(BUILD)/iso/boot/grub/
	@grub-mkrescue --fonts= --locales= --themes= -o $@ $(BUILD)/iso 2>$(BUILD)/iso.log || \
	    { cat $(BUILD)/iso.log >&2; exit 1; }
