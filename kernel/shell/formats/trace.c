#include "shell/formats/trace.h"

#include "lib/pattern.h"
#include "lib/string.h"
#include "shell/output/figures.h"

bool trace_start(struct session *session, const struct format *format, size_t state_bytes)
{
    void *state = kzalloc(state_bytes);
    if (!state)
        return refuse_for_memory(session, "the trace", 0);
    struct space *space = space_create_growing(session);
    if (!space) {
        kfree(state);
        return false;
    }
    session_leave(session);
    space_enter(space, format, state);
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
    struct space *space = session->space;
    if (space->asked_for_memory || bytes >= KH_HEAP_MAX_BYTES ||
        space->bytes == KH_HEAP_MAX_BYTES || space->faults.injected)
        return;
    space->asked_for_memory = true;
    refuse_for_memory(session, "this trace", MIN(space->bytes + 2 * bytes, KH_HEAP_MAX_BYTES));
}

void trace_resize(struct session *session, struct object *object, uint64_t bytes)
{
    struct space *space = session->space;
    uint64_t old = object->bytes;
    verify(session, object, old);
    if (bytes == 0) {
        if (old)
            space_free(space, object, 0);
    } else if (old ? space_realloc(space, object, bytes) : space_alloc(space, object, bytes, 1)) {
        verify(session, object, MIN(old, bytes));
        pattern_fill(object->memory, patterned_bytes(bytes), object->key);
    } else {
        explain_failure(session, bytes);
    }
}

void trace_free(struct session *session, struct object *object)
{
    trace_resize(session, object, 0);
    objects_remove(&session->space->objects, object);
}

void trace_summarise(struct session *session, uint64_t operations)
{
    struct space *space = session->space;
    for (struct object *object = NULL; (object = objects_next(&space->objects, object));)
        verify(session, object, object->bytes);
    sink_printf(session->out, "operations: %lu\n", operations);
    print_packing(session->out, &space->tally);
}
