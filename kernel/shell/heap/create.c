/* Making and unmaking a script's heap. */
#include "shell/heap/script_heap.h"

#include "lib/string.h"
#include "shell/heap/report.h"
#include "shell/platform.h"
#include "text/number.h"

#define FENCE_BYTES (2 * (size_t)KH_HEAP_TAG_BYTES)

static void on_report(void *context, const struct kh_report *report)
{
    struct script_heap *heap = context;
    if (!heap->closing)
        session_report(heap->session, heap, report);
}

static void on_change(void *context, const struct kh_heap_block *block)
{
    struct script_heap *heap = context;
    struct extent extent = heap_extent(heap, block, heap->acting_id);
    if (!heap->closing)
        events_block(&heap->session->events, &extent);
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

static struct script_heap *new_space(struct session *session)
{
    struct script_heap *heap = kmalloc(sizeof *heap);
    if (heap)
        *heap = (struct script_heap){.session = session, .highest_id = MAX_ID};
    return heap;
}

struct script_heap *heap_of_kernel(struct session *session)
{
    struct script_heap *heap = new_space(session);
    if (heap)
        heap->debug = platform_debug();
    else
        refuse_for_memory(session, "the shell", 0);
    return heap;
}

static bool build_heap(struct script_heap *heap, const struct heap_options *asked,
                       struct kh_heap_options *options)
{
    /* Nothing is touched until both are there, so a heap too large is refused at once. */
    unsigned char *memory = platform_reserve(asked->bytes + FENCE_BYTES);
    if (!memory)
        return false;
    heap->blocks = memory + KH_HEAP_TAG_BYTES;
    heap->bytes = asked->bytes;
    heap->grows = asked->grows;
    options->metadata = heap->metadata = platform_reserve(options->metadata_bytes);
    if (!heap->metadata)
        return false;
    heap->own = kh_heap_init_with(memory, asked->bytes + FENCE_BYTES, options);
    if (!asked->debug)
        return true;

    struct kh_debug_config config = {kh_heap_allocator(heap->own), kmalloc_allocator,
                                     asked->bytes / 4, options->hooks};
    heap->debug = kh_debug_create(&config);
    return heap->debug != NULL;
}

struct script_heap *heap_create(struct session *session, const struct heap_options *asked)
{
    struct script_heap *heap = new_space(session);
    struct kh_heap_options options = {
        .fit = session_fit(session, asked->fit),
        .no_merge = asked->no_merge,
        .paint = !asked->grows,
        .tail_last = asked->grows,
        .hooks = {.report = on_report, .context = heap},
        .changed = session->events.enabled ? on_change : NULL,
    };
    options.metadata_bytes = kh_heap_metadata_bytes(asked->bytes + FENCE_BYTES, &options);
    if (heap && build_heap(heap, asked, &options))
        return heap;
    heap_destroy(heap);
    refuse_for_memory(session, "this heap", asked->bytes + options.metadata_bytes);
    return NULL;
}

struct script_heap *heap_create_growing(struct session *session)
{
    /* A quarter stays spare for the table of objects. Untouched memory costs the host nothing. */
    size_t share = platform_spare_bytes() / 4 * 3 / 8 * 8;
    struct heap_options options = {.bytes = MIN(MAX(share, 8U), KH_HEAP_MAX_BYTES), .grows = true};
    return heap_create(session, &options);
}

static void free_kernel_objects(struct script_heap *heap)
{
    if (heap->debug && !heap->session->damaged)
        heap_check(heap);
    for (struct object *object = NULL; (object = objects_next(&heap->objects, object));) {
        if (object->bytes)
            kfree(object->memory);
    }
}

static void dismantle_heap(struct script_heap *heap)
{
    if (heap->unchecked_write)
        heap_check(heap);
    heap->closing = true;
    kh_debug_destroy(heap->debug);
    platform_release(heap->metadata);
    platform_release(heap->blocks - KH_HEAP_TAG_BYTES);
}

void heap_destroy(struct script_heap *heap)
{
    if (!heap)
        return;
    if (heap->blocks)
        dismantle_heap(heap);
    else
        free_kernel_objects(heap);
    objects_clear(&heap->objects);
    kfree(heap);
}

void heap_enter(struct script_heap *heap, const struct format *format, void *state)
{
    heap->session->heap = heap;
    session_enter(heap->session, format, state, &heap->tally,
                  (struct geometry){.size = heap->bytes, .grows = heap->grows});
}
