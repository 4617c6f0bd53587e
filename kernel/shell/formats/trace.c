#include "shell/formats/trace.h"

#include "lib/pattern.h"
#include "lib/string.h"

bool trace_start(struct script *script, const struct format *format, size_t state_bytes)
{
    script->errors->saw_work = true; /* a trace with none says so itself */
    return format_open_heap(script, format, state_bytes, "the trace",
                            (struct heap_options){.grows = true});
}

/* The pattern covers a payload to its last word. */
static size_t patterned_bytes(uint64_t bytes)
{
    return (bytes + 7) / 8 * 8;
}

static void verify(struct script *script, const struct object *object, uint64_t bytes)
{
    if (pattern_holds(object->memory, patterned_bytes(bytes), object->key))
        return;
    script->errors->damaged = true;
    sink_printf(diagnostic_begin(script->errors),
                "the contents of object %u, from line %u, have changed\n", object->id,
                object->line);
    diagnostic_end(script->errors);
}

/* A failure is the guest's fault, not the allocator's, if a heap could have been larger. */
static void explain_failure(struct script *script, uint64_t bytes)
{
    struct script_heap *heap = script->heap;
    if (heap->asked_for_memory || bytes >= KH_HEAP_MAX_BYTES || heap->bytes == KH_HEAP_MAX_BYTES ||
        heap->faults.injected)
        return;
    heap->asked_for_memory = true;
    refuse_for_memory(script->errors, "this trace",
                      MIN(heap->bytes + 2 * bytes, KH_HEAP_MAX_BYTES));
}

void trace_resize(struct script *script, struct object *object, uint64_t bytes)
{
    struct script_heap *heap = script->heap;
    uint64_t old = object->bytes;
    verify(script, object, old);
    if (bytes == 0) {
        if (old)
            heap_free(heap, object, 0);
    } else if (old ? heap_realloc(heap, object, bytes) : heap_alloc(heap, object, bytes, 1)) {
        verify(script, object, MIN(old, bytes));
        pattern_fill(object->memory, patterned_bytes(bytes), object->key);
    } else {
        explain_failure(script, bytes);
    }
}

void trace_free(struct script *script, struct object *object)
{
    trace_resize(script, object, 0);
    objects_remove(&script->heap->objects, object);
}

void trace_summarise(struct script *script, uint64_t operations)
{
    struct script_heap *heap = script->heap;
    for (struct object *object = NULL; (object = objects_next(&heap->objects, object));)
        verify(script, object, object->bytes);
    sink_printf(script->out, "operations: %lu\n", operations);
    print_packing(script->out, &heap->tally);
}
