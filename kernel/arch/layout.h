/* Constants that C and assembly share. */
#ifndef ARCH_LAYOUT_H
#define ARCH_LAYOUT_H

#define MOST_CPUS 64

#define PAGE_SHIFT      12
#define PAGE_BYTES      0x1000
#define HUGE_PAGE_BYTES 0x200000

#define PAGE_PRESENT  0x01
#define PAGE_WRITABLE 0x02
#define PAGE_HUGE     0x80

#define MSR_EFER        0xc0000080
#define EFER_LONG_MODE  (1 << 8)
#define EFER_NO_EXECUTE (1 << 11)

/* QEMU's isa-debug-exit. The base keeps its status clear of 0 and 1, which it gives by itself. */
#define DEBUG_EXIT_PORT 0xf4
#define DEBUG_EXIT_BASE 0x10

#define STACK_GUARD_BYTES PAGE_BYTES
#define STACK_BYTES       0x10000
#define FAULT_STACK_BYTES 0x4000

#define SELECTOR_CODE   0x08
#define SELECTOR_DATA   0x10
#define SELECTOR_CODE32 0x18 /* in the boot GDT */
#define SELECTOR_TSS    0x18 /* in each CPU's own */

/* Flat, ring 0 and already accessed, so that the CPU never writes to them. */
#define DESCRIPTOR_CODE   0x00af9b000000ffff
#define DESCRIPTOR_DATA   0x00cf93000000ffff
#define DESCRIPTOR_CODE32 0x00cf9b000000ffff

#define VECTOR_PIC      32
#define VECTOR_TIMER    48
#define VECTOR_WAKE     49
#define VECTOR_SPURIOUS 63
#define VECTOR_COUNT    64
#define TRAP_STUB_BYTES 16

#ifndef __ASSEMBLER__
extern char kernel_start[], text_end[], rodata_start[], data_start[], kernel_end[];
extern char boot_stack[], boot_fault_stack[]; /* each begins with its guard page */
#endif

#endif
