/* Making and unmaking a space. */
#include "shell/heap/script_heap.h"

#include "lib/string.h"
#include "shell/heap/report.h"
#include "shell/platform.h"
#include "text/number.h"

#define FENCE_BYTES (2 * (size_t)KH_HEAP_TAG_BYTES)

static void on_report(void *context, const struct kh_report *report)
{
    struct space *space = context;
    if (!space->closing)
        session_report(space->session, space, report);
}

static void on_change(void *context, const struct kh_heap_block *block)
{
    struct space *space = context;
    struct extent extent = space_extent(space, block, space->acting_id);
    if (!space->closing)
        events_block(&space->session->events, &extent);
}

static void *alloc_record(void *context, size_t bytes, size_t alignment)
{
    (void)context;
    return kmalloc_aligned(bytes, alignment);
}

static enum kh_status free_record(void *context, void *memory)
{
    (void)context;
    kfree(memory);
    return KH_OK;
}

const struct kh_allocator kmalloc_allocator = {alloc_record, free_record, NULL};

static struct space *new_space(struct session *session)
{
    struct space *space = kmalloc(sizeof *space);
    if (space)
        *space = (struct space){.session = session, .highest_id = MAX_ID};
    return space;
}

struct space *space_of_kernel(struct session *session)
{
    struct space *space = new_space(session);
    if (space)
        space->debug = platform_debug();
    else
        refuse_for_memory(session, "the shell", 0);
    return space;
}

static bool build_heap(struct space *space, const struct space_options *asked,
                       struct kh_heap_options *options)
{
    /* Nothing is touched until both are there, so a heap too large is refused at once. */
    unsigned char *memory = platform_reserve(asked->bytes + FENCE_BYTES);
    if (!memory)
        return false;
    space->blocks = memory + KH_HEAP_TAG_BYTES;
    space->bytes = asked->bytes;
    space->grows = asked->grows;
    options->metadata = space->metadata = platform_reserve(options->metadata_bytes);
    if (!space->metadata)
        return false;
    space->heap = kh_heap_init_with(memory, asked->bytes + FENCE_BYTES, options);
    if (!asked->debug)
        return true;

    struct kh_debug_config config = {kh_heap_allocator(space->heap), kmalloc_allocator,
                                     asked->bytes / 4, options->hooks};
    space->debug = kh_debug_create(&config);
    return space->debug != NULL;
}

struct space *space_create(struct session *session, const struct space_options *asked)
{
    struct space *space = new_space(session);
    struct kh_heap_options options = {
        .fit = session_fit(session, asked->fit),
        .no_merge = asked->no_merge,
        .paint = !asked->grows,
        .tail_last = asked->grows,
        .hooks = {.report = on_report, .context = space},
        .changed = session->events.enabled ? on_change : NULL,
    };
    options.metadata_bytes = kh_heap_metadata_bytes(asked->bytes + FENCE_BYTES, &options);
    if (space && build_heap(space, asked, &options))
        return space;
    space_destroy(space);
    refuse_for_memory(session, "this heap", asked->bytes + options.metadata_bytes);
    return NULL;
}

struct space *space_create_growing(struct session *session)
{
    /* A quarter stays spare for the table of objects. Untouched memory costs the host nothing. */
    size_t share = platform_spare_bytes() / 4 * 3 / 8 * 8;
    struct space_options options = {.bytes = MIN(MAX(share, 8U), KH_HEAP_MAX_BYTES), .grows = true};
    return space_create(session, &options);
}

static void free_kernel_objects(struct space *space)
{
    if (space->debug && !space->session->damaged)
        space_check(space);
    for (struct object *object = NULL; (object = objects_next(&space->objects, object));) {
        if (object->bytes)
            kfree(object->memory);
    }
}

static void dismantle_heap(struct space *space)
{
    if (space->unchecked_write)
        space_check(space);
    space->closing = true;
    kh_debug_destroy(space->debug);
    platform_release(space->metadata);
    platform_release(space->blocks - KH_HEAP_TAG_BYTES);
}

void space_destroy(struct space *space)
{
    if (!space)
        return;
    if (space->blocks)
        dismantle_heap(space);
    else
        free_kernel_objects(space);
    objects_clear(&space->objects);
    kfree(space);
}

void space_enter(struct space *space, const struct format *format, void *state)
{
    space->session->space = space;
    session_enter(space->session, format, state, &space->tally,
                  (struct geometry){.size = space->bytes, .grows = space->grows});
}
