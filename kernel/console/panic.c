#include "console/panic.h"

#include <cpuid.h>
#include <stdatomic.h>

#include "arch/interrupts.h"
#include "arch/paging.h"
#include "arch/traps.h"
#include "arch/x86.h"
#include "console/console.h"
#include "console/symbols.h"
#include "lib/exit_status.h"

#define DEEPEST_BACKTRACE 16
#define NOBODY            0

struct stack_frame {
    const struct stack_frame *caller;
    uintptr_t return_address;
};

static struct sink *const out = &console_diagnostics;

/* `within` is 1 for a return address, which may be just past the end of its function. */
static void print_code_address(uintptr_t address, unsigned within)
{
    size_t offset;
    const char *name = symbol_at(address - within, &offset);
    if (name)
        sink_printf(out, "  0x%08lx %s+0x%zx\n", address, name, offset + within);
    else
        sink_printf(out, "  0x%08lx ?\n", address);
}

/* By CPUID, which works at any stage of any CPU's start. */
static unsigned cpu_identity(void)
{
    unsigned ignored;
    unsigned information = 0;
    __get_cpuid(1, &ignored, &information, &ignored, &ignored);
    return information >> 24;
}

static bool is_readable(const struct stack_frame *frame)
{
    return frame && (uintptr_t)frame % 8 == 0 && paging_translate((uintptr_t)frame) != NOT_MAPPED &&
           paging_translate((uintptr_t)&frame->return_address) != NOT_MAPPED;
}

static _Noreturn void end_with_callers(const struct stack_frame *frame)
{
    for (int depth = 0; depth < DEEPEST_BACKTRACE && is_readable(frame); depth++) {
        print_code_address(frame->return_address, 1);
        frame = frame->caller;
    }
    console_exit(EXIT_PANIC);
}

/*
 * The first CPU to panic stops the others, whose NMI brings them here. If it comes here again
 * itself, it says no more than it must.
 */
static void begin(const char *format, va_list arguments)
{
    static atomic_uint panicking = NOBODY;
    static bool has_failed_twice;
    unsigned first = NOBODY;
    interrupts_disable();
    if (!atomic_compare_exchange_strong(&panicking, &first, cpu_identity() + 1)) {
        if (first != cpu_identity() + 1 || has_failed_twice)
            halt_forever();
        has_failed_twice = true;
        console_halt("the panic itself failed");
    }
    cpus_stop_others();
    sink_flush(&console_results);
    sink_text(out, "kernel panic: ");
    sink_vprintf(out, format, arguments);
    sink_put(out, '\n');
    sink_flush(out); /* in case the rest fails */
}

void panic(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    begin(format, arguments);
    va_end(arguments);
    sink_text(out, "backtrace:\n");
    end_with_callers(__builtin_frame_address(0));
}

void panic_in(const struct trap_frame *frame, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    begin(format, arguments);
    va_end(arguments);

    sink_printf(out, "  rax %016lx  rbx %016lx  rcx %016lx\n", frame->rax, frame->rbx, frame->rcx);
    sink_printf(out, "  rdx %016lx  rsi %016lx  rdi %016lx\n", frame->rdx, frame->rsi, frame->rdi);
    sink_printf(out, "  rbp %016lx  rsp %016lx  r8  %016lx\n", frame->rbp, frame->rsp, frame->r8);
    sink_printf(out, "  r9  %016lx  r10 %016lx  r11 %016lx\n", frame->r9, frame->r10, frame->r11);
    sink_printf(out, "  r12 %016lx  r13 %016lx  r14 %016lx\n", frame->r12, frame->r13, frame->r14);
    sink_printf(out, "  r15 %016lx  rip %016lx  flg %016lx\n", frame->r15, frame->rip,
                frame->rflags);
    sink_text(out, "backtrace:\n");
    print_code_address(frame->rip, 0);
    end_with_callers((const struct stack_frame *)frame->rbp);
}
