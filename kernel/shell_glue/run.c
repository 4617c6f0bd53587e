#include "arch/interrupts.h"
#include "arch/x86.h"
#include "console/console.h"
#include "lib/string.h"
#include "memory/frames.h"
#include "memory/kernel_heap.h"
#include "shell/heap/report.h"
#include "shell/platform.h"
#include "shell_glue/glue.h"
#include "startup/smp.h"

#define CTRL_D                0x04
#define INPUT_BETWEEN_FLUSHES ((size_t)128 << 10)

static struct session session;
static char input[16 << 10];

static void report_in_session(const struct kh_report *report)
{
    report_misuse(&session.errors, NULL, report);
}

static void run_text(const char *text, size_t length)
{
    session_feed(&session, text, length);
    session_end_input(&session);
}

static void run_selftest_option(const char *suite)
{
    char text[64];
    struct sink command = {.buffer = text, .capacity = sizeof text};
    sink_printf(&command, "SELFTEST %s", suite);
    run_text(text, command.used);
}

/*
 * QEMU enlarges its TLB only when it is flushed, and it starts small. Without this, a script with
 * much live data would spend its time in misses.
 */
static void let_the_tlb_grow(size_t more_input)
{
    static size_t since_flush;
    if ((since_flush += more_input) >= INPUT_BETWEEN_FLUSHES) {
        since_flush = 0;
        flush_tlb();
    }
}

static void run_prompt(void)
{
    sink_printf(&console_results, "\nkheap %s: %lu MiB, %u CPU%s. Try HELP.\n", KH_VERSION,
                frames_total_bytes() >> 20, cpus_online(), plural(cpus_online()));
    session_prompt(&session);
    size_t count = 0;
    while (session_feed(&session, input, count) && (count = console_read(input, sizeof input)))
        platform_watch_for_interrupt();
}

/* A bare serial line has no end of input but Ctrl-D. */
static void run_stream(bool is_bare)
{
    size_t count = 0;
    while (session_feed(&session, input, count) && (count = console_read(input, sizeof input))) {
        let_the_tlb_grow(count);
        for (size_t i = 0; is_bare && i < count; i++) {
            if (input[i] == CTRL_D) {
                session_feed(&session, input, i);
                return;
            }
        }
    }
}

static void report_unknown_options(const struct options *options)
{
    struct sink *out = &console_diagnostics;
    for (const char *at = options->unknown; *at; at++) {
        sink_text(out, "ignoring the unknown kernel option '");
        while (*at != '\n')
            sink_put(out, *at++);
        sink_text(out, "'\n");
    }
    if (options->more_unknown)
        sink_printf(out, "and %u more\n", options->more_unknown);
    sink_flush(out);
}

static void report_lost_cpus(void)
{
    struct smp_losses lost = smp_losses();
    if (lost.count)
        sink_printf(&console_diagnostics, "going on without %u CPU%s, from APIC id %u: %s\n",
                    lost.count, plural(lost.count), lost.apic_id, lost.cause);
    sink_flush(&console_diagnostics);
}

enum exit_status run_shell(const struct options *options)
{
    static struct kh_faults faults;
    const struct session_config config = {
        .results = &console_results,
        .diagnostics = &console_diagnostics,
        .name = options->link != LINK_NONE ? "" : "module", /* the runner knows the file's name */
        .events = options->output == OUTPUT_EVENTS,
        .figures = options->output == OUTPUT_FIGURES,
        .brief = options->brief,
        .colour = options->colour,
        .forces_fit = options->forces_fit,
        .fit = options->fit,
        .traces_use_kmalloc = options->kmalloc,
        .warns_of_idle_options = options->output != OUTPUT_FIGURES, /* `compare` does that itself */
        .is_bare = options->link == LINK_NONE,
        .kernel_commands = kernel_commands,
    };
    report_unknown_options(options);
    report_lost_cpus();
    if (options->output != OUTPUT_RESULTS)
        console_keep_records_whole();
    faults.nth = options->fail_nth;
    platform_use_faults(faults.nth ? &faults : NULL);
    kernel_heap_on_misuse(report_in_session);
    if (!session_start(&session, &config))
        return session_finish(&session);

    bool has_work = options->selftest || boot_info.module_count > 0;
    if (options->selftest)
        run_selftest_option(options->suite);
    for (const struct module *module = boot_info.modules;
         module < boot_info.modules + boot_info.module_count; module++)
        run_text((const char *)module->start, module->end - module->start);
    if (has_work && !options->shell)
        return session_finish(&session);
    if (options->output == OUTPUT_RESULTS && (options->shell || options->link == LINK_NONE))
        run_prompt();
    else
        run_stream(options->link == LINK_NONE);
    return session_finish(&session);
}
