/* Linux's memory events. Slab events replay on a heap, and page events on a buddy allocator. */
#include "shell/formats/linux_line.h"
#include "shell/formats/pages.h"
#include "shell/formats/pointers.h"

#define MOST_ORDER 24

struct ftrace {
    struct pointer_trace slabs;
    struct pages pages;
    enum linux_kind previous;
    struct oddity lost;
    struct oddity uncounted_losses;
    struct oddity null_allocations;
};

static void replay_slab(struct script *script, const struct linux_line *event)
{
    static const struct argument pointer_argument = {"ptr=", HEX, 0, UINT64_MAX};
    static const struct argument size_argument = {"bytes_req=", DECIMAL_OR_HEX, 0, UINT64_MAX};
    struct ftrace *ftrace = script->state;
    uint64_t pointer;
    uint64_t bytes;
    if (!read_linux_field(script->errors, event, &pointer_argument, &pointer))
        return;
    if (event->kind == SLAB_FREE) {
        pointers_replay(script, pointer, 0, 0);
    } else if (read_linux_field(script->errors, event, &size_argument, &bytes)) {
        if (!pointer)
            note_oddity(&ftrace->null_allocations, script->errors->line, 1);
        pointers_replay(script, 0, bytes ? pointer : 0,
                        bytes); /* all empty blocks are one pointer */
    }
}

static void replay_page(struct script *script, const struct linux_line *event)
{
    static const struct argument pfn_argument = {"pfn=", DECIMAL_OR_HEX, 0, UINT64_MAX};
    static const struct argument order_argument = {"order=", DECIMAL_OR_HEX, 0, MOST_ORDER};
    struct ftrace *ftrace = script->state;
    uint64_t pfn;
    uint64_t order;
    if (!read_linux_field(script->errors, event, &pfn_argument, &pfn) ||
        !read_linux_field(script->errors, event, &order_argument, &order))
        return;

    /* Linux never hands out frame 0, and prints a failed allocation as 0 or -1. */
    if (event->kind == PAGE_FREE)
        ftrace->slabs.skipped += !pages_free(script, &ftrace->pages, pfn, (unsigned)order);
    else if (pfn == 0 || pfn == UINT64_MAX)
        ftrace->slabs.skipped++;
    else
        pages_alloc(script, &ftrace->pages, pfn, (unsigned)order);
}

static bool claim_event(struct script *script, struct line *line)
{
    struct ftrace *ftrace = script->state;
    struct linux_line event = linux_line_of(line, ftrace->previous);
    if (event.kind == NOT_LINUX)
        return false;
    ftrace->previous = event.kind;
    if (event.kind == SLAB_ALLOC || event.kind == SLAB_FREE)
        replay_slab(script, &event);
    else if (event.kind == PAGE_ALLOC || event.kind == PAGE_FREE)
        replay_page(script, &event);
    else if (event.kind == OTHER_EVENT)
        ftrace->slabs.skipped++;
    else if (event.kind == LOST_EVENTS && event.lost)
        note_oddity(&ftrace->lost, script->errors->line, event.lost);
    else if (event.kind == LOST_EVENTS)
        note_oddity(&ftrace->uncounted_losses, script->errors->line, 1);
    return true;
}

static void finish_ftrace(struct script *script)
{
    const struct ftrace *ftrace = script->state;
    const struct tally *frames = &ftrace->pages.tally;
    uint64_t frame_operations = frames->allocations + frames->failures + frames->frees;
    trace_summarise(script);
    sink_printf(script->out,
                "frame operations: %lu\nframes failed: %lu\npeak live frames: %lu\n"
                "frame high water: %lu\n",
                frame_operations, frames->failures, frames->peak_live, frames->high_water);
    pointers_conclude(script, frame_operations);
    if (stage_of(script)->figures && frame_operations)
        sink_text(stage_of(script)->figures, "{\"kind\":\"frames\"}\n");

    warn_of(script->errors, &ftrace->lost, "lost event",
            "will make the figures wrong: record with a larger buffer");
    warn_of(script->errors, &ftrace->uncounted_losses, "gap",
            "of lost events will make the figures wrong: record with a larger buffer");
    if (ftrace->slabs.trace.operations == 0)
        warn_of(script->errors, &ftrace->null_allocations, "allocation",
                "left out for having a pointer of zero. The kernel may hide pointers: try `echo 0 "
                "> options/hash-ptr`, kernel.kptr_restrict=0, or no_hash_pointers");
}

static void close_ftrace(struct script *script)
{
    pages_close(&((struct ftrace *)script->state)->pages);
    trace_close(script);
}

extern const struct format ftrace_format;

static bool recognise_event(struct script *script, struct line *line)
{
    return linux_line_of(line, NOT_LINUX).kind != NOT_LINUX &&
           trace_start_with(script, &ftrace_format, sizeof(struct ftrace), line);
}

const struct format ftrace_format = {"ftrace",
                                     "Linux ftrace      kmalloc: ptr=ffff8de9452929c0 bytes_req=64",
                                     .is_log = true,
                                     .recognise = recognise_event,
                                     .owns_comment = is_linux_comment,
                                     .claim = claim_event,
                                     .finish = finish_ftrace,
                                     .close = close_ftrace};
