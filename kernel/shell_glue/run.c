#include "console/console.h"
#include "lib/string.h"
#include "memory/frames.h"
#include "memory/kernel_heap.h"
#include "shell/editor/editor.h"
#include "shell/heap/report.h"
#include "shell/input/reader.h"
#include "shell/platform.h"
#include "shell_glue/glue.h"
#include "startup/smp.h"

static struct session session;
static struct script script;
static char input[16 << 10];

static void report_in_session(const struct kh_report *report)
{
    session_report(&session, NULL, report);
}

static void run_selftest_option(const char *suite)
{
    char text[64];
    struct sink command = {.buffer = text, .capacity = sizeof text};
    sink_printf(&command, "SELFTEST %s", suite);
    session_run(&session, text, command.used);
}

static void run_modules(void)
{
    for (size_t i = 0; i < boot_info.module_count; i++) {
        const struct module *module = &boot_info.modules[i];
        script_start(&script, &session);
        script_feed(&script, (const char *)module->start, module->end - module->start);
        script_finish(&script);
    }
}

static void run_linked_script(void)
{
    script_start(&script, &session);
    for (size_t count; !session.exiting && (count = console_read(input, sizeof input));)
        script_feed(&script, input, count);
    script_finish(&script);
}

static void run_prompt(void)
{
    static struct editor editor;
    sink_printf(&console_results, "\nkheap %s: %lu MiB, %u CPU%s. Try HELP.\n", KH_VERSION,
                frames_total_bytes() >> 20, smp_cpu_count(), plural(smp_cpu_count()));
    session.config.name = NULL;
    editor_start(&editor, &session, &console_results);
    for (size_t count; !session.exiting && (count = console_read(input, sizeof input));) {
        platform_watch_for_interrupt();
        editor_feed(&editor, input, count);
    }
    editor_finish(&editor);
}

enum exit_status run_shell(const struct options *options)
{
    static struct kh_faults faults;
    struct session_config config = options->session;
    config.results = &console_results;
    config.diagnostics = &console_diagnostics;
    config.kernel_commands = kernel_commands;
    config.name = options->link != LINK_NONE ? "" : "module"; /* the runner knows the file's name */

    if (options->unknown[0]) {
        sink_printf(&console_diagnostics, "ignoring the unknown kernel option '%s'\n",
                    options->unknown);
        sink_flush(&console_diagnostics);
    }
    faults.nth = options->fail_nth;
    platform_use_faults(faults.nth ? &faults : NULL);
    kernel_heap_on_misuse(report_in_session);
    if (!session_start(&session, &config))
        return session_finish(&session);

    bool has_work = options->selftest || boot_info.module_count > 0;
    if (options->selftest)
        run_selftest_option(options->suite);
    run_modules();
    if (options->shell || (!has_work && options->link == LINK_NONE))
        run_prompt();
    else if (!has_work)
        run_linked_script();
    return session_finish(&session);
}
