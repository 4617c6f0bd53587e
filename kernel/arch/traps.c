#include "arch/traps.h"

#include <stdbool.h>

#include "arch/interrupts.h"
#include "arch/layout.h"
#include "arch/x86.h"
#include "lib/string.h"

#define VECTOR_DOUBLE_FAULT 8
#define VECTOR_PAGE_FAULT   14

#define GATE_INTERRUPT 0x8e
#define TSS_AVAILABLE  UINT64_C(0x89)

#define FAULT_PRESENT 0x01
#define FAULT_WRITE   0x02
#define FAULT_FETCH   0x10

struct gate {
    uint16_t offset_low;
    uint16_t selector;
    uint8_t stack;
    uint8_t type;
    uint16_t offset_middle;
    uint64_t offset_high;
};

struct __attribute__((packed)) table_pointer {
    uint16_t limit;
    const void *base;
};

extern const char trap_stubs[];

static struct gate gates[VECTOR_COUNT];
static trap_reporter *report;

void traps_load(struct cpu_tables *tables, void *fault_stack_top)
{
    uint64_t task = (uintptr_t)&tables->task_state;
    uint64_t task_descriptor = (sizeof tables->task_state - 1) | (task & 0xffffff) << 16 |
                               TSS_AVAILABLE << 40 | (task >> 24 & 0xff) << 56;
    *tables = (struct cpu_tables){
        .gdt = {0, DESCRIPTOR_CODE, DESCRIPTOR_DATA, task_descriptor, task >> 32},
        .task_state = {.fault_stack = (uintptr_t)fault_stack_top,
                       .io_map = sizeof tables->task_state},
    };
    struct table_pointer gdt = {sizeof tables->gdt - 1, tables->gdt};
    struct table_pointer idt = {sizeof gates - 1, gates};
    __asm__ volatile("lgdt %0; lidt %1; ltr %w2"
                     :
                     : "m"(gdt), "m"(idt), "r"(SELECTOR_TSS)
                     : "memory");
}

void traps_init(trap_reporter *reporter)
{
    report = reporter;
    static struct cpu_tables tables;
    for (size_t vector = 0; vector < VECTOR_COUNT; vector++) {
        uintptr_t stub = (uintptr_t)trap_stubs + vector * TRAP_STUB_BYTES;
        bool own_stack = vector == VECTOR_DOUBLE_FAULT || vector == VECTOR_PAGE_FAULT;
        gates[vector] = (struct gate){(uint16_t)stub, SELECTOR_CODE,          own_stack,
                                      GATE_INTERRUPT, (uint16_t)(stub >> 16), stub >> 32};
    }
    traps_load(&tables, boot_fault_stack + STACK_GUARD_BYTES + FAULT_STACK_BYTES);
}

static const char *page_fault_cause(const struct trap_frame *frame, uintptr_t address)
{
    if (frame->error & FAULT_PRESENT)
        return frame->error & FAULT_FETCH ? "not executable" : "read-only";
    if (address < PAGE_BYTES)
        return "null pointer";
    return address - (frame->rsp - PAGE_BYTES) < 2 * PAGE_BYTES ? "stack overflow" : "not mapped";
}

static _Noreturn void fail_on(const struct trap_frame *frame)
{
    static const char *const names[] = {
        [0] = "divide error",
        [1] = "debug trap",
        [2] = "non-maskable interrupt",
        [3] = "breakpoint",
        [6] = "invalid opcode",
        [7] = "no floating-point unit",
        [8] = "double fault",
        [10] = "invalid task state",
        [11] = "segment not present",
        [12] = "stack fault",
        [13] = "general protection fault",
        [17] = "alignment check",
        [18] = "machine check",
    };
    if (frame->vector == VECTOR_PAGE_FAULT) {
        uintptr_t address = read_fault_address();
        const char *access = frame->error & FAULT_WRITE ? "writing" : "reading";
        report(frame, "page fault %s 0x%lx (%s)", frame->error & FAULT_FETCH ? "executing" : access,
               address, page_fault_cause(frame, address));
    }
    const char *name = frame->vector < COUNT_OF(names) ? names[frame->vector] : NULL;
    report(frame, "%s (vector %lu, error 0x%lx)", name ? name : "exception", frame->vector,
           frame->error);
    halt_forever();
}

void trap_dispatch(struct trap_frame *frame)
{
    if (frame->vector < VECTOR_PIC)
        fail_on(frame);
    interrupt_handle((unsigned)frame->vector);
}
