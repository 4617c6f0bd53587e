/*
 * Exceptions and interrupts. Interrupts are off except while a CPU waits, or a test asks for them.
 */
#ifndef ARCH_TRAPS_H
#define ARCH_TRAPS_H

#include <stdint.h>

/* In the order that trap_entry.S leaves them. */
struct trap_frame {
    uint64_t r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rbx, rdx, rcx, rax;
    uint64_t vector, error;
    uint64_t rip, cs, rflags, rsp, ss;
};

struct __attribute__((packed)) task_state {
    uint32_t unused_before[9];
    uint64_t fault_stack;
    uint16_t unused_after[29];
    uint16_t io_map;
};

struct cpu_tables {
    uint64_t gdt[5];
    struct task_state task_state;
};

/* Is given an exception's cause, as for printf. */
typedef void trap_reporter(const struct trap_frame *frame, const char *format, ...);

/* Once, on the first CPU. */
void traps_init(trap_reporter *reporter);

/* On each other CPU. Faults run on their own stack, so that a stack overflow can be reported. */
void traps_load(struct cpu_tables *tables, void *fault_stack_top);

/* Called by trap_entry.S. */
void trap_dispatch(struct trap_frame *frame);

#endif
