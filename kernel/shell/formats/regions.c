#include "shell/formats/regions.h"

/* From 0. */
static size_t region_at(const struct regions *regions, uint64_t address)
{
    size_t low = 0;
    for (size_t high = regions->count - 1; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (address > regions->ends[middle] + middle)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static uint64_t total_of(const struct regions *regions)
{
    return regions->count ? regions->ends[regions->count - 1] : 0;
}

/* Neither a wall nor a taken region has an owner. A wall is told by where it lies. */
static bool present_without_walls(const struct range_script *state, struct extent *extent)
{
    const struct regions *regions = (const struct regions *)state;
    size_t region = region_at(regions, extent->start);
    extent->start -= region;
    if (!extent->used || extent->owner == NO_OWNER)
        return extent->start != regions->ends[region];
    uint64_t key = extent->owner - 1;
    label_extent(&regions->exercise.names, key, extent);
    if (state->takes_whole_holes)
        extent->requested = objects_find(&regions->exercise.live, key)->bytes;
    return true;
}

/* The range is made for best fit, since then it can serve any. */
struct regions *regions_create(struct script *script, size_t count, uint64_t total, enum kh_fit fit)
{
    struct regions *regions =
        range_script_create(script, sizeof *regions + count * sizeof regions->ends[0],
                            (struct kh_range_config){.size = total + count, .fit = KH_BEST_FIT});
    if (regions) {
        regions->ranges.fit = script_fit(script, fit);
        regions->ranges.present = present_without_walls;
    }
    return regions;
}

bool regions_add(struct script *script, struct regions *regions, uint64_t bytes, bool is_taken)
{
    struct kh_range *range = regions->ranges.range;
    uint64_t start = total_of(regions) + regions->count;
    if (kh_range_alloc_at(range, start + bytes, 1, 0) != KH_OK ||
        (is_taken && kh_range_alloc_at(range, start, bytes, 0) != KH_OK)) {
        range_script_destroy(&regions->ranges);
        return refuse_for_memory(script->errors, "the holes");
    }
    regions->ends[regions->count] = total_of(regions) + bytes;
    regions->count++;
    return true;
}

void regions_enter(struct script *script, const struct format *format, struct regions *regions)
{
    range_script_enter(script, format, &regions->ranges,
                       (struct geometry){.size = total_of(regions),
                                         .unit_shift = regions->unit_shift,
                                         .lists_in_units = regions->has_addresses});
    check_units(script, &regions->exercise, NULL);
}

void regions_close(struct script *script)
{
    exercise_clear(&((struct regions *)script->state)->exercise);
    range_script_close(script);
}

/* Among numbered holes, a figure that is not whole in the header's unit is in bytes. */
static unsigned unit_for(const struct regions *regions, uint64_t bytes)
{
    bool is_whole = bytes % (UINT64_C(1) << regions->unit_shift) == 0;
    return is_whole || regions->has_addresses ? regions->unit_shift : 0;
}

/* Where the script's block starts in the range; past its end if the block is not in the memory. */
static uint64_t address_in_range(const struct regions *regions, uint64_t address, uint64_t bytes)
{
    if (address >= total_of(regions) || bytes > total_of(regions) - address)
        return UINT64_MAX;
    if (regions->ranges.is_mirrored)
        return total_of(regions) - address - bytes;
    size_t region = 0;
    while (address >= regions->ends[region])
        region++;
    return address + region;
}

static void print_place(struct sink *out, const struct regions *regions,
                        const struct object *object)
{
    uint64_t address = (uintptr_t)object->memory;
    size_t region = region_at(regions, address);
    if (!regions->has_addresses)
        sink_printf(out, "hole %zu", region + 1);
    else if (regions->ranges.is_mirrored)
        print_size(out, total_of(regions) - address - object->bytes, regions->unit_shift);
    else
        print_size(out, address - region, regions->unit_shift);
}

/* What is left of the free piece that an object was cut from, or of its fixed partition. */
static uint64_t bytes_left(const struct regions *regions, const struct object *object,
                           bool is_before)
{
    struct kh_range_block block;
    uint64_t start = (uintptr_t)object->memory;
    uint64_t end = start + object->bytes;
    if (!kh_range_find(regions->ranges.range, is_before ? start - 1 : end, &block))
        return 0;
    if (block.used)
        return block.owner == owner_for(object) ? block.address + block.size - end : 0;
    return block.size;
}

void regions_place(struct script *script, const struct request *request, struct placing placing)
{
    struct regions *regions = script->state;
    struct exercise *exercise = &regions->exercise;
    struct size size = {request->size.bytes, unit_for(regions, request->size.bytes)};
    struct object *object = add_requested(script, exercise, request);
    if (!object)
        return;
    uint64_t address =
        placing.has_address ? address_in_range(regions, placing.address, size.bytes) : 0;
    struct range_request wanted = {size.bytes, owner_for(object), script_fit(script, placing.fit),
                                   placing.has_address};
    enum kh_status status = range_script_place(script, wanted, &address);
    if (status == KH_NO_SPACE)
        drop_failed(script, exercise, object, size);
    else if (status != KH_OK)
        objects_remove(&exercise->live, object);
    if (status != KH_OK)
        return;

    char place[32] = "";
    object->memory = (void *)address;
    print_place(&(struct sink){.buffer = place, .capacity = sizeof place - 1}, regions, object);
    report_placement(script, exercise, object->key, size, place);
    if (placing.is_quiet)
        return;
    uint64_t left = bytes_left(regions, object, placing.has_address && regions->ranges.is_mirrored);
    print_object(script->out, exercise, object->key);
    sink_printf(script->out, " %s %s, ", regions->has_addresses ? "at" : "in", place);
    print_size(script->out, left, unit_for(regions, left));
    sink_text(script->out, regions->ranges.takes_whole_holes ? " wasted\n" : " left\n");
}

static bool read_placing(struct script *script, struct items *items, struct placing *placing)
{
    static const struct argument argument = {"address", SIZE_NOTATION, 0, MOST_TOTAL};
    struct regions *regions = script->state;
    struct size address;
    if (is_at_fit(*items)) {
        int choice = read_fit(script->errors, items, fit_names);
        placing->fit = (enum kh_fit)choice;
        return choice >= 0;
    }
    if (!take_word(items, "AT"))
        return true;
    if (!regions->has_addresses || regions->ranges.takes_whole_holes)
        return refuse(script->errors, "AT needs a MEMORY, or holes with addresses and not FIXED");
    if (!read_size(script->errors, items, &argument, &address))
        return false;
    if (address.bytes != 0)
        check_units(script, &regions->exercise, &address);
    placing->has_address = true;
    placing->address = address.bytes;
    return true;
}

void run_region_alloc(struct script *script, const struct line *line)
{
    struct regions *regions = script->state;
    const char *usage = regions->has_addresses
                            ? "the command is ALLOC ID SIZE [AT ADDRESS | FIT POLICY]"
                            : "among given holes the command is ALLOC ID SIZE";
    struct items items = items_from(line, 1);
    struct placing placing = {.fit = regions->ranges.fit};
    struct request request;
    if (read_request(script, &regions->exercise, &items, usage, &request) &&
        read_placing(script, &items, &placing) &&
        (is_at_end(items) || refuse(script->errors, "%s", usage)))
        regions_place(script, &request, placing);
}

struct object *regions_release(struct script *script, const struct line *line)
{
    struct regions *regions = script->state;
    struct object *object = find_released(script, &regions->exercise, line);
    if (!object)
        return NULL;
    uint64_t address = (uintptr_t)object->memory;
    range_script_free(script, address, object->bytes, true);
    if (address < regions->packed_end)
        regions->packed_end = address;
    return object;
}

void run_region_free(struct script *script, const struct line *line)
{
    struct regions *regions = script->state;
    struct object *object = regions_release(script, line);
    if (object)
        drop_freed(script, &regions->exercise, object);
}
