/* Partition scripts: an algorithm, a capacity, then SEQ/PID/OP/SIZE requests on a kh_range. */
#include "lib/string.h"
#include "shell/formats/ranges.h"
#include "shell/formats/starts.h"

enum field {
    SEQUENCE,
    PROCESS,
    OPERATION,
    SIZE,
    FIELDS
};

#define ALLOCATE 1

struct partitions {
    struct range_script ranges;
    /*
     * By PID. `memory` is a heap with the start of each of its regions. One that a join has
     * swallowed stays there until it is the lowest.
     */
    struct objects processes;
};

extern const struct format partitions_format;

static bool is_partition_request(const struct line *line)
{
    return line->count > 1 && word_is(line->words[1], "/") && is_number(line->words[0], DECIMAL);
}

static bool read_request(struct script *script, const struct line *line, uint64_t fields[FIELDS])
{
    static const struct argument arguments[FIELDS] = {
        {"SEQ", DECIMAL, 0, UINT64_MAX},
        {"PID", DECIMAL, 1, MAX_ID},
        {"OP", DECIMAL, 0, UINT64_MAX},
        {"SIZE", DECIMAL, 0, UINT64_MAX},
    };
    bool shaped = line->count == 2 * FIELDS - 1;
    for (size_t i = 1; shaped && i < line->count; i += 2)
        shaped = word_is(line->words[i], "/");
    if (!shaped)
        return refuse(script->errors, "a request has four fields: SEQ/PID/OP/SIZE");
    for (size_t i = 0; i < FIELDS; i++) {
        if (!read_number(script->errors, line->words[2 * i], &arguments[i], &fields[i]))
            return false;
    }
    return fields[OPERATION] == 1 || fields[OPERATION] == 2 ||
           refuse(script->errors, "OP must be 1 (allocate) or 2 (free), not %lu",
                  fields[OPERATION]);
}

static bool allocate(struct script *script, struct object *process, uint64_t size)
{
    const struct range_script *state = script->state;
    struct kh_range_block region;
    struct start *start = kmalloc(sizeof *start);
    if (!start)
        return refuse_for_memory(script->errors, "the list of regions");
    enum kh_status status = range_script_alloc(script, size, process->key, &start->address);
    if (status == KH_OK && kh_range_find(state->range, start->address, &region) &&
        region.address == start->address)
        process->memory = starts_add(process->memory, start);
    else
        kfree(start);
    return status != KH_NO_METADATA;
}

/* Takes out the start of the process's lowest region from `from` on. NULL if it has none. */
static struct start *take_lowest(const struct range_script *state, struct object *process,
                                 uint64_t from, struct kh_range_block *region)
{
    for (struct start *start; (start = process->memory); kfree(start)) {
        process->memory = starts_without_lowest(start);
        kh_range_find(state->range, start->address, region);
        if (region->owner == process->key && region->address == start->address &&
            start->address >= from)
            return start;
    }
    return NULL;
}

/*
 * Frees the lowest `size` units that a process holds. The one region that is freed in part goes
 * first, since only that can fail.
 */
static bool release_lowest(struct script *script, struct object *process, uint64_t size)
{
    const struct range_script *state = script->state;
    struct kh_range_block region = {0};
    struct start *whole = NULL;
    struct start *start;
    bool ran = true;

    while (size > 0 &&
           (start = take_lowest(state, process, region.address + region.size, &region))) {
        if (region.size > size) {
            ran = range_script_free(script, start->address, size, false) == KH_OK;
            start->address += ran ? size : 0;
            process->memory = starts_add(process->memory, start);
            break;
        }
        whole = starts_add(whole, start);
        size -= region.size;
    }
    while ((start = whole)) {
        whole = starts_without_lowest(start);
        if (ran) {
            kh_range_find(state->range, start->address, &region);
            range_script_free(script, region.address, region.size, true);
            kfree(start);
        } else {
            process->memory = starts_add(process->memory, start);
        }
    }
    return ran;
}

static bool run_request(struct script *script, const uint64_t fields[FIELDS])
{
    struct partitions *state = script->state;
    struct object *process = objects_add(&state->processes, fields[PROCESS]);
    if (!process)
        return refuse_for_memory(script->errors, "the list of processes");
    script->errors->saw_work = true;
    bool ran =
        (fields[OPERATION] == ALLOCATE ? allocate : release_lowest)(script, process, fields[SIZE]);
    if (!process->memory)
        objects_remove(&state->processes, process);
    return ran;
}

static bool print_region(void *out, const struct kh_range_block *block)
{
    sink_printf(out, "/%lu-%lu.%d", block->address, block->address + block->size - 1, block->used);
    if (block->used)
        sink_printf(out, ".%lu", block->owner);
    return !((const struct sink *)out)->is_closed;
}

static bool claim_request(struct script *script, struct line *line)
{
    const struct range_script *state = script->state;
    uint64_t fields[FIELDS] = {0};
    if (!is_partition_request(line) || stage_of(script)->header.count == 2)
        return false;
    drop_header(script);
    if (read_request(script, line, fields) && run_request(script, fields)) {
        sink_printf(script->out, "%lu", fields[SEQUENCE]);
        kh_range_walk(state->range, print_region, script->out);
        sink_put(script->out, '\n');
    }
    return true;
}

static bool start_partitions(struct script *script)
{
    static const enum kh_fit fits[] = {KH_FIRST_FIT, KH_BEST_FIT, KH_WORST_FIT};
    struct header *header = &stage_of(script)->header;
    header->count = 0;
    int64_t algorithm = header->values[0];
    int64_t capacity = header->values[1];
    if (algorithm < 1 || algorithm > (int64_t)COUNT_OF(fits))
        return refuse_at(script->errors, header->lines[0],
                         "the algorithm must be 1 (first fit), 2 (best) or 3 (worst), not %ld",
                         algorithm);
    if (capacity < 1)
        return refuse_at(script->errors, header->lines[1],
                         "the capacity must be at least 1, not %ld", capacity);
    struct kh_range_config config = {
        .size = (uint64_t)capacity, .fit = fits[algorithm - 1], .join_owners = true};
    struct range_script *state = range_script_create(script, sizeof(struct partitions), config);
    if (state)
        range_script_enter(script, &partitions_format, state, (struct geometry){0, config.size});
    return state;
}

static void close_partitions(struct script *script)
{
    struct objects *processes = &((struct partitions *)script->state)->processes;
    for (struct object *process = NULL; (process = objects_next(processes, process));)
        starts_free(process->memory);
    objects_clear(processes);
    range_script_close(script);
}

/* Two numbers and nothing more are an empty script. */
static void take_last_header(struct script *script, bool at_end)
{
    if (at_end && stage_of(script)->header.count == 2)
        start_partitions(script);
}

static bool recognise_request(struct script *script, struct line *line)
{
    if (!is_partition_request(line))
        return false;
    if (stage_of(script)->header.count != 2) {
        drop_header(script);
        refuse(script->errors,
               "a partition request needs a header: the algorithm and the capacity, a line each");
    } else if (start_partitions(script)) {
        claim_request(script, line);
    } else {
        skip_refused_script(script, stage_of(script)->header.lines[0]);
    }
    return true;
}

const struct format partitions_format = {"partition",
                                         "partition script  1 ; 640 ; 1/1/1/130",
                                         ", a partition script with two lines of one number",
                                         .take_header = take_last_header,
                                         .recognise = recognise_request,
                                         .claim = claim_request,
                                         .close = close_partitions};
