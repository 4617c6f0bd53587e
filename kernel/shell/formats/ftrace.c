/* Linux ftrace text. Slab events replay on a heap, and page events on a buddy allocator. */
#include <kheap/buddy.h>

#include "lib/string.h"
#include "shell/formats/trace.h"
#include "shell/platform.h"

#define MOST_FRAMES (UINT64_C(1) << 24) /* 64 GiB of 4 KiB pages */
#define MOST_ORDER  24

enum event_kind {
    NO_EVENT,
    OTHER_EVENT,
    SLAB_ALLOC,
    SLAB_FREE,
    PAGE_ALLOC,
    PAGE_FREE
};

struct event {
    enum event_kind kind;
    const char *const *fields;
    size_t count;
};

struct ftrace {
    struct trace trace;
    uint64_t skipped;
    uint32_t next_id;

    void *metadata;
    struct kh_buddy *buddy; /* made at the first page event */
    struct objects pages;   /* by pfn: `id` is our frame, `bytes` the number of frames */
    struct tally frames;
};

static enum event_kind kind_named(const char *word)
{
    static const struct {
        const char *name;
        enum event_kind kind;
    } names[] = {
        {"kmem_cache_alloc:", SLAB_ALLOC},
        {"kmem_cache_free:", SLAB_FREE},
        {"kmalloc:", SLAB_ALLOC},
        {"kfree:", SLAB_FREE},
        {"mm_page_alloc:", PAGE_ALLOC},
        {"mm_page_free:", PAGE_FREE},
        {"kmem_cache_alloc_node:", SLAB_ALLOC},
        {"kmalloc_node:", SLAB_ALLOC},
    };
    if (to_lower(*word) != 'k' && to_lower(*word) != 'm')
        return NO_EVENT;
    const char *bare = word_after(word, "kmem:"); /* as `perf script` prints it */
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (word_is(bare ? bare : word, names[i].name))
            return names[i].kind;
    }
    return NO_EVENT;
}

static bool is_timestamp(const char *word)
{
    const char *at = word;
    while ((*at >= '0' && *at <= '9') || *at == '.')
        at++;
    return at != word && at[0] == ':' && !at[1];
}

static struct event event_in(const struct line *line)
{
    size_t count = line->count_with_comment;
    for (size_t i = 0; i < count; i++) {
        enum event_kind kind = kind_named(line->words[i]);
        if (kind == NO_EVENT && i >= 3 && is_timestamp(line->words[i - 1]))
            kind = OTHER_EVENT;
        if (kind != NO_EVENT)
            return (struct event){kind, line->words + i + 1, count - i - 1};
    }
    return (struct event){NO_EVENT, NULL, 0};
}

/* `key` is a field's name and its equals sign. NULL if the event has no such field. */
static const char *field_of(const struct event *event, const char *key)
{
    const char *value = NULL;
    for (size_t i = 0; i < event->count && !value; i++)
        value = word_after(event->fields[i], key);
    return value;
}

static bool read_field(struct diagnostics *errors, const struct event *event,
                       const struct argument *argument, uint64_t *value)
{
    const char *text = field_of(event, argument->name);
    if (!text)
        return refuse(errors, "the event has no %s field", argument->name);
    return read_number(errors, text, argument, value);
}

/* Older kernels print NULL as "(null)", padded on the left, and `perf` as "(nil)". */
static bool is_null(const char *text)
{
    return text && (!*text || word_is(text, "(null)") || word_is(text, "(nil)"));
}

static bool read_pointer(struct diagnostics *errors, const struct event *event, uint64_t *pointer)
{
    static const struct argument argument = {"ptr=", HEX, 0, UINT64_MAX};
    const char *text = field_of(event, argument.name);
    *pointer = 0;
    if (text && (word_is(text, "(____ptrval____)") || word_is(text, "(ptrval)")))
        return refuse(errors, "the kernel hid this pointer: record again with no_hash_pointers on "
                              "its command line");
    return is_null(text) || read_field(errors, event, &argument, pointer);
}

static void replay_slab(struct script *script, const struct event *event)
{
    static const struct argument size_argument = {"bytes_req=", DECIMAL, 0, UINT64_MAX};
    struct ftrace *ftrace = script->state;
    uint64_t pointer;
    uint64_t bytes = 0;
    if (!read_pointer(script->errors, event, &pointer) ||
        (event->kind == SLAB_ALLOC && !read_field(script->errors, event, &size_argument, &bytes)))
        return;

    struct object *object = objects_find(&script->heap->objects, pointer);
    if (event->kind == SLAB_FREE ? !object : pointer == 0 || bytes == 0) {
        ftrace->skipped++;
        return;
    }
    /* If the kernel hands out a pointer again, the trace has missed its free. */
    if (object)
        trace_free(script, object);
    if (event->kind == SLAB_ALLOC) {
        object = heap_object(script->heap, pointer, ftrace->next_id++ & MAX_ID, bytes);
        if (!object)
            return;
        trace_resize(script, object, bytes);
    }
    ftrace->trace.operations++;
}

static void free_page(struct ftrace *ftrace, struct object *page)
{
    kh_buddy_free(ftrace->buddy, page->id, kh_buddy_order(page->bytes));
    ftrace->frames.live -= page->bytes;
    objects_remove(&ftrace->pages, page);
}

static void alloc_page(struct script *script, uint64_t pfn, unsigned order)
{
    struct ftrace *ftrace = script->state;
    if (!ftrace->buddy) {
        uint64_t frames = MIN(MOST_FRAMES, platform_spare_bytes() / 2 + 1);
        size_t bytes = kh_buddy_metadata_bytes(frames);
        ftrace->metadata = platform_reserve(bytes);
        ftrace->buddy = kh_buddy_init(ftrace->metadata, bytes, frames, NULL);
    }
    struct object *page = ftrace->buddy ? objects_add(&ftrace->pages, pfn) : NULL;
    if (!page) {
        refuse_for_memory(script->errors, "the trace's frames");
        return;
    }
    uint64_t frame = kh_buddy_alloc(ftrace->buddy, order);
    if (frame == KH_BUDDY_NO_FRAME) {
        ftrace->frames.failures++;
        objects_remove(&ftrace->pages, page);
        return;
    }
    page->id = (uint32_t)frame;
    page->bytes = UINT64_C(1) << order;
    ftrace->frames.allocations++;
    tally_grow(&ftrace->frames, page->bytes, frame + page->bytes);
}

static void replay_page(struct script *script, const struct event *event)
{
    static const struct argument pfn_argument = {"pfn=", DECIMAL_OR_HEX, 0, UINT64_MAX};
    static const struct argument order_argument = {"order=", DECIMAL, 0, MOST_ORDER};
    struct ftrace *ftrace = script->state;
    uint64_t pfn = 0;
    uint64_t order = 0;
    if (!read_field(script->errors, event, &pfn_argument, &pfn) ||
        !read_field(script->errors, event, &order_argument, &order))
        return;

    /* Linux never hands out frame 0, and prints a failed allocation as 0 or -1. */
    struct object *page = objects_find(&ftrace->pages, pfn);
    if (event->kind == PAGE_FREE ? !page : pfn == 0 || pfn == UINT64_MAX) {
        ftrace->skipped++;
        return;
    }
    if (page)
        free_page(ftrace, page);
    if (event->kind == PAGE_ALLOC)
        alloc_page(script, pfn, (unsigned)order);
    else
        ftrace->frames.frees++;
}

static bool claim_event(struct script *script, struct line *line)
{
    struct event event = event_in(line);
    if (event.kind == OTHER_EVENT)
        ((struct ftrace *)script->state)->skipped++;
    else if (event.kind == SLAB_ALLOC || event.kind == SLAB_FREE)
        replay_slab(script, &event);
    else if (event.kind != NO_EVENT)
        replay_page(script, &event);
    return event.kind != NO_EVENT;
}

static void finish_ftrace(struct script *script)
{
    const struct ftrace *ftrace = script->state;
    const struct tally *frames = &ftrace->frames;
    trace_summarise(script);
    sink_printf(script->out,
                "frame operations: %lu\nframes failed: %lu\npeak live frames: %lu\n"
                "frame high water: %lu\nskipped events: %lu\n",
                frames->allocations + frames->failures + frames->frees, frames->failures,
                frames->peak_live, frames->high_water, ftrace->skipped);
}

static void close_ftrace(struct script *script)
{
    struct ftrace *ftrace = script->state;
    objects_clear(&ftrace->pages);
    platform_release(ftrace->metadata);
    trace_close(script);
}

extern const struct format ftrace_format;

static bool recognise_event(struct script *script, struct line *line)
{
    if (event_in(line).kind == NO_EVENT)
        return false;
    drop_header(script);
    return !trace_start(script, &ftrace_format, sizeof(struct ftrace)) || claim_event(script, line);
}

const struct format ftrace_format = {"ftrace",
                                     "Linux ftrace      kmalloc: ptr=ffff8de9452929c0 bytes_req=64",
                                     .recognise = recognise_event,
                                     .claim = claim_event,
                                     .finish = finish_ftrace,
                                     .close = close_ftrace};
