/* Partition scripts: an algorithm, a capacity, then SEQ/PID/OP/SIZE requests on a kh_range. */
#include "lib/string.h"
#include "shell/formats/ranges.h"

enum field {
    SEQUENCE,
    PROCESS,
    OPERATION,
    SIZE,
    FIELDS
};

#define ALLOCATE 1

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

/*
 * Frees the lowest `size` units that a process holds. The one region that is freed in part goes
 * first, since only that can fail.
 */
static bool release_lowest(struct script *script, uint64_t process, uint64_t size)
{
    const struct range_script *state = script->state;
    struct kh_range_block block;
    uint64_t stop = 0;

    for (; size > 0 && kh_range_find(state->range, stop, &block); stop += block.size) {
        if (block.owner != process)
            continue;
        if (block.size > size) {
            if (range_script_free(script, stop, size, false) != KH_OK)
                return false;
            break;
        }
        size -= block.size;
    }
    for (uint64_t at = 0; at < stop && kh_range_find(state->range, at, &block);) {
        if (block.owner == process)
            range_script_free(script, block.address, block.size, true);
        at = block.address + block.size;
    }
    return true;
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
    if (!read_request(script, line, fields))
        return true;
    script->errors->saw_work = true;
    bool ran = fields[OPERATION] == ALLOCATE
                   ? range_script_alloc(script, fields[SIZE], fields[PROCESS]) != KH_NO_METADATA
                   : release_lowest(script, fields[PROCESS], fields[SIZE]);
    if (ran) {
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
    return range_script_start(script, &partitions_format, config);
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
    }
    return true;
}

const struct format partitions_format = {"partition",
                                         "partition script  1 ; 640 ; 1/1/1/130",
                                         ", a partition script with two lines of one number",
                                         .take_header = take_last_header,
                                         .recognise = recognise_request,
                                         .claim = claim_request,
                                         .close = range_script_close};
