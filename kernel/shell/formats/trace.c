#include "shell/formats/trace.h"

#include "lib/pattern.h"
#include "lib/string.h"
#include "shell/output/figures.h"

bool trace_start(struct session *session, const struct format *format, size_t state_bytes)
{
    void *state = kzalloc(state_bytes);
    if (!state)
        return refuse_for_memory(session, "the trace", 0);
    struct script_heap *heap = heap_create_growing(session);
    if (!heap) {
        kfree(state);
        return false;
    }
    session_leave(session);
    heap_enter(heap, format, state);
    return true;
}

/* The pattern covers a payload to its last word. */
static size_t patterned_bytes(uint64_t bytes)
{
    return (bytes + 7) / 8 * 8;
}

static void verify(struct session *session, const struct object *object, uint64_t bytes)
{
    if (pattern_holds(object->memory, patterned_bytes(bytes), object->key))
        return;
    session->damaged = true;
    sink_printf(diagnostic_begin(session),
                "the contents of object %u, from line %u, have changed\n", object->id,
                object->line);
    diagnostic_end(session);
}

/* A failure is the guest's fault, not the allocator's, if a heap could have been larger. */
static void explain_failure(struct session *session, uint64_t bytes)
{
    struct script_heap *heap = session->heap;
    if (heap->asked_for_memory || bytes >= KH_HEAP_MAX_BYTES || heap->bytes == KH_HEAP_MAX_BYTES ||
        heap->faults.injected)
        return;
    heap->asked_for_memory = true;
    refuse_for_memory(session, "this trace", MIN(heap->bytes + 2 * bytes, KH_HEAP_MAX_BYTES));
}

void trace_resize(struct session *session, struct object *object, uint64_t bytes)
{
    struct script_heap *heap = session->heap;
    uint64_t old = object->bytes;
    verify(session, object, old);
    if (bytes == 0) {
        if (old)
            heap_free(heap, object, 0);
    } else if (old ? heap_realloc(heap, object, bytes) : heap_alloc(heap, object, bytes, 1)) {
        verify(session, object, MIN(old, bytes));
        pattern_fill(object->memory, patterned_bytes(bytes), object->key);
    } else {
        explain_failure(session, bytes);
    }
}

void trace_free(struct session *session, struct object *object)
{
    trace_resize(session, object, 0);
    objects_remove(&session->heap->objects, object);
}

void trace_summarise(struct session *session, uint64_t operations)
{
    struct script_heap *heap = session->heap;
    for (struct object *object = NULL; (object = objects_next(&heap->objects, object));)
        verify(session, object, object->bytes);
    sink_printf(session->out, "operations: %lu\n", operations);
    print_packing(session->out, &heap->tally);
}
