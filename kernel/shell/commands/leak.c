/* LEAKS and MARK: the live objects, grouped by the place that allocated them. */
#include "shell/commands/handlers.h"
#include "shell/heap/report.h"

/* One site's objects. */
struct leak {
    uintptr_t site;
    uint64_t bytes;
    uint64_t count;
};

struct leak_list {
    const struct script_heap *heap;
    struct leak *leaks; /* NULL while they are only being counted */
    size_t count;
    size_t capacity;
};

static void add_leak(struct leak_list *list, uintptr_t site, uint64_t bytes)
{
    if (!list->leaks)
        list->capacity++;
    else if (list->count < list->capacity)
        list->leaks[list->count++] = (struct leak){site, bytes, 1};
}

static void add_kernel_leak(void *context, const struct kh_debug_object *object)
{
    struct leak_list *list = context;
    if (!object->freed && object->serial >= list->heap->mark_serial &&
        !is_script_site(object->alloc_site) && object->payload != list->leaks)
        add_leak(list, object->alloc_site, object->bytes);
}

static void gather(struct leak_list *list)
{
    const struct script_heap *heap = list->heap;
    for (struct object *object = NULL; (object = objects_next(&heap->objects, object));) {
        if (object->bytes && object->line > heap->mark_line)
            add_leak(list, script_site(object->line, object->id), object->bytes);
    }
    if (heap->debug && !heap->own)
        kh_debug_walk(heap->debug, add_kernel_leak, list);
}

/* Code addresses first, then script lines in order. */
static uint64_t sort_key(const struct leak *leak)
{
    return is_script_site(leak->site) ? SCRIPT_SITE | (uint32_t)leak->site : leak->site;
}

/* Shellsort, which needs no memory. */
static void sort_by_site(struct leak *leaks, size_t count)
{
    for (size_t gap = count; gap > 1;) {
        gap = gap < 5 ? 1 : gap * 5 / 11;
        for (size_t i = gap; i < count; i++) {
            struct leak moving = leaks[i];
            size_t at = i;
            for (; at >= gap && sort_key(&leaks[at - gap]) > sort_key(&moving); at -= gap)
                leaks[at] = leaks[at - gap];
            leaks[at] = moving;
        }
    }
}

static void print_leak(struct sink *out, const struct leak *leak)
{
    sink_printf(out, "%lu byte%s in %lu object%s from ", leak->bytes, plural(leak->bytes),
                leak->count, plural(leak->count));
    print_site(out, leak->site);
    if (is_script_site(leak->site))
        sink_printf(out, " (id %u)", site_id(leak->site));
    sink_put(out, '\n');
}

static void run_leaks(struct script *script, const struct line *line)
{
    struct leak_list list = {.heap = script->heap};
    (void)line;
    gather(&list);
    list.leaks = kcalloc(list.capacity + 1, sizeof(struct leak));
    if (!list.leaks) {
        refuse_for_memory(script->errors, "the list of leaks");
        return;
    }
    gather(&list);
    sort_by_site(list.leaks, list.count);

    uint64_t total = 0;
    for (size_t i = 0; i < list.count;) {
        struct leak group = list.leaks[i];
        for (i++; i < list.count && list.leaks[i].site == group.site; i++) {
            group.bytes += list.leaks[i].bytes;
            group.count++;
        }
        print_leak(script->out, &group);
        total += group.bytes;
    }
    sink_printf(script->out, "total: %lu byte%s in %zu object%s\n", total, plural(total),
                list.count, plural(list.count));
    kfree(list.leaks);
}

static void run_mark(struct script *script, const struct line *line)
{
    struct script_heap *heap = script->heap;
    (void)line;
    heap->mark_line = script->errors->line;
    heap->mark_serial = heap->debug ? kh_debug_mark(heap->debug) : 0;
}

const struct command leak_commands[] = {
    {"LEAKS", "", 0, 0, run_leaks, "List live objects by where they came from",
     "ALLOC 1 100\nLEAKS", true},
    {"MARK", "", 0, 0, run_mark, "Make LEAKS ignore what is allocated so far",
     "ALLOC 1 100\nMARK\nALLOC 2 50\nLEAKS"},
    {0},
};
