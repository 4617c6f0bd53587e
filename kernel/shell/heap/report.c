#include "shell/heap/report.h"

#include "lib/string.h"
#include "shell/platform.h"

#define ROW_BYTES ((uintptr_t)16)

void print_site(struct sink *sink, uintptr_t site)
{
    size_t offset;
    const char *symbol;
    if (is_script_site(site))
        sink_printf(sink, "line %u", (uint32_t)site);
    else if ((symbol = platform_symbol(site, &offset)))
        sink_printf(sink, "%s+0x%zx", symbol, offset);
    else
        sink_printf(sink, "0x%lx", site);
}

static void print_address(struct sink *sink, const struct script_heap *heap, uint64_t address)
{
    if (heap)
        sink_printf(sink, "offset %ld", (int64_t)(address - (uintptr_t)heap->blocks));
    else
        sink_printf(sink, "address 0x%lx", address);
}

/* The object at a payload: a live one if there is one, else the latest that was there. */
static const struct object *object_at(const struct script_heap *heap, uint64_t payload)
{
    const struct object *best = NULL;
    for (const struct object *at = NULL; heap && (at = objects_next(&heap->objects, at));) {
        if ((uintptr_t)at->memory == payload && (!best || at->line > best->line))
            best = at;
    }
    return best;
}

static void print_distance(struct sink *sink, const struct kh_report *report, uint64_t bytes)
{
    uint64_t distance = report->address - report->block;
    const char *side = "into";
    if (report->address < report->block) {
        distance = -distance;
        side = "before";
    } else if (distance >= bytes) {
        distance -= bytes;
        side = "past the end of";
    }
    sink_printf(sink, "%lu byte%s %s ", distance, plural(distance), side);
}

static void print_debug_history(struct sink *sink, const struct kh_report *report)
{
    const struct kh_debug_object *object = report->object;
    sink_text(sink, "  ");
    print_distance(sink, report, object->bytes);
    if (is_script_site(object->alloc_site))
        sink_printf(sink, "object %u", site_id(object->alloc_site));
    else
        sink_text(sink, "an object");
    sink_printf(sink, " of %zu byte%s\n  allocated at ", object->bytes, plural(object->bytes));
    print_site(sink, object->alloc_site);
    if (object->freed) {
        sink_text(sink, "\n  freed at ");
        print_site(sink, object->free_site);
    }
    sink_put(sink, '\n');
}

static void print_block(struct sink *sink, const struct script_heap *heap,
                        const struct kh_report *report)
{
    bool in_hole = report->kind == KH_DOUBLE_FREE;
    bool may_be_slot = !heap && platform_has_caches() && report->kind != KH_DAMAGED_TAG;
    if (report->kind == KH_DAMAGED_SLAB)
        sink_text(sink, "  something has overwritten the descriptor of the slab at ");
    else if (report->kind == KH_DAMAGED_TAG)
        sink_text(sink, "  the header and footer do not match in the block at ");
    else
        sink_printf(sink, "  in the %s block of %lu bytes at ", in_hole ? "free" : "used",
                    report->block_bytes);
    print_address(sink, heap,
                  report->block -
                      (may_be_slot || report->kind == KH_DAMAGED_SLAB ? 0 : KH_HEAP_TAG_BYTES));
    sink_put(sink, '\n');

    const struct object *object = object_at(heap, in_hole ? report->address : report->block);
    if (object)
        sink_printf(sink, "  object %u was allocated there at line %u\n", object->id, object->line);
}

/* Three rows around `address`, within [first, end). Rows are labelled from `origin`. */
static void print_bytes(struct sink *sink, uintptr_t address, uintptr_t first, uintptr_t end,
                        uintptr_t origin)
{
    if (!first || address < first || address >= end)
        return;
    uintptr_t middle = address - (address - first) % ROW_BYTES;
    uintptr_t row = middle == first ? first : middle - ROW_BYTES;
    for (end = MIN(end, middle + 2 * ROW_BYTES); row < end; row += ROW_BYTES) {
        if (origin)
            sink_printf(sink, "  %8lu:", row - origin);
        else
            sink_printf(sink, "  0x%lx:", row);
        for (uintptr_t at = row; at < MIN(end, row + ROW_BYTES); at++) {
            int gap = at == address ? '[' : ' ';
            sink_printf(sink, "%c%02x", at == address + 1 && at != row ? ']' : gap,
                        *(unsigned char *)at);
        }
        sink_text(sink, address + 1 == MIN(end, row + ROW_BYTES) ? "]\n" : "\n");
    }
}

/* The byte to point at: for a damaged block of known size, its footer if that is what changed. */
static uintptr_t culprit(const struct script_heap *heap, const struct kh_report *report)
{
    const struct object *object = object_at(heap, report->block);
    if (report->kind != KH_DAMAGED_TAG || heap->debug || !object || !object->bytes)
        return report->address;
    uint32_t payload = (uint32_t)(object->bytes + 7) / 8 * 8;
    uint32_t header;
    memcpy(&header, (const void *)report->address, sizeof header);
    return header == payload + 1 ? report->block + payload : report->address;
}

void print_report(struct sink *sink, const struct script_heap *heap, const struct kh_report *report)
{
    const struct kh_debug_object *object = report->object;
    uintptr_t address = heap ? culprit(heap, report) : report->address;

    sink_printf(sink, "%s at ", kh_status_name(report->kind));
    print_address(sink, heap, address);
    sink_put(sink, '\n');
    if (object)
        print_debug_history(sink, report);
    else if (report->block)
        print_block(sink, heap, report);

    if (heap) {
        uintptr_t first = (uintptr_t)heap->blocks;
        print_bytes(sink, address, first, first + heap->bytes, first);
    } else if (object) {
        uintptr_t first = (uintptr_t)object->block;
        print_bytes(sink, address, first, first + object->block_bytes, 0);
    }
}

void report_misuse(struct diagnostics *errors, struct script_heap *heap,
                   const struct kh_report *report)
{
    errors->damaged = true;
    if (heap)
        heap->unchecked_write = false;
    events_error(errors->events, kh_status_name(report->kind));
    print_report(diagnostic_begin(errors), heap, report);
    diagnostic_end(errors);
}
