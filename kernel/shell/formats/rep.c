/* Malloc-lab .rep traces: four header numbers or none, then `a ID BYTES`, `r ID BYTES` and `f ID`.
 */
#include "shell/commands/handlers.h"
#include "shell/formats/trace.h"

#define HEADER_LINES 4
#define COUNT_FIELD  2
#define NULL_ID      (-1)
#define NO_HEADER    UINT64_MAX /* as the count */

struct rep {
    struct trace trace;
    uint32_t count_line;
    uint64_t announced;
    uint64_t given;
    struct oddity beyond_count;
    uint64_t last_size; /* a line without a size means this one */
    bool has_size;
};

extern const struct format rep_format;

static bool replay_free(struct script *script, const struct line *line)
{
    const struct rep *rep = script->state;
    int64_t id;
    if (line->count != 2)
        return refuse(script->errors, "a free is written f ID");
    if (!read_signed(script->errors, line->words[1], &id_argument, &id))
        return false;
    struct object *object = objects_find(&script->heap->objects, (uint64_t)id);
    if (object)
        trace_free(script, object);
    return object || id == NULL_ID || rep->announced == NO_HEADER ||
           refuse(script->errors, "id %ld is freed, but holds nothing", id);
}

static bool replay_alloc(struct script *script, const struct line *line, bool resizes)
{
    static const struct argument size_argument = {"size", DECIMAL, 0, UINT64_MAX};
    struct rep *rep = script->state;
    uint64_t id;
    uint64_t bytes = rep->last_size;
    if (line->count != 3 && (line->count != 2 || !rep->has_size))
        return refuse(script->errors, "the operation is written %s ID BYTES", resizes ? "r" : "a");
    if (!read_number(script->errors, line->words[1], &id_argument, &id) ||
        (line->count == 3 && !read_number(script->errors, line->words[2], &size_argument, &bytes)))
        return false;
    struct object *object = heap_object(script->heap, id, (uint32_t)id, bytes);
    if (!object)
        return false;
    if (!resizes && object->bytes) { /* as in the traced program, the old block is leaked */
        if (!trace_abandon(script, object))
            return false;
        object = objects_find(&script->heap->objects, id);
    }

    rep->last_size = bytes;
    rep->has_size = true;
    trace_resize(script, object, bytes);
    return true;
}

/* 'a', 'r' or 'f'; 0 if the line is no operation. */
static char letter_of(const struct line *line)
{
    char letter = to_lower(line->words[0][0]);
    if (line->words[0][1] || (letter != 'a' && letter != 'r' && letter != 'f'))
        return 0;
    return letter;
}

static bool claim_operation(struct script *script, struct line *line)
{
    struct rep *rep = script->state;
    char letter = letter_of(line);
    if (!letter)
        return false;
    if (rep->given == rep->announced) {
        note_oddity(&rep->beyond_count, script->errors->line, 1);
        return true;
    }
    drop_header(script);
    rep->trace.operations +=
        letter == 'f' ? replay_free(script, line) : replay_alloc(script, line, letter == 'r');
    if (++rep->given == rep->announced)
        trace_summarise(script);
    return true;
}

static void finish_rep(struct script *script)
{
    const struct rep *rep = script->state;
    warn_of(script->errors, &rep->beyond_count, "operation", "left out, beyond the header's count");
    if (rep->announced == 0)
        warn_at(script->errors, rep->count_line, "the trace has no operation");
    if (rep->given == rep->announced)
        return;
    trace_summarise(script);
    if (rep->announced != NO_HEADER)
        refuse_at(script->errors, rep->count_line, "%lu operation%s announced, but only %lu given",
                  rep->announced, plural(rep->announced), rep->given);
}

static void start_rep(struct script *script, bool at_end)
{
    struct header *header = &stage_of(script)->header;
    if (at_end || header->count != HEADER_LINES)
        return;
    header->count = 0;
    int64_t count = header->values[COUNT_FIELD];
    uint32_t count_line = header->lines[COUNT_FIELD];
    if (count < 0) {
        refuse_at(script->errors, count_line,
                  "the number of operations must be at least 0, not %ld", count);
        skip_refused_script(script, count_line);
    } else if (trace_start(script, &rep_format, sizeof(struct rep))) {
        struct rep *rep = script->state;
        rep->count_line = count_line;
        rep->announced = (uint64_t)count;
        if (count == 0)
            trace_summarise(script);
    }
}

/* After other commands, `f 1` is more likely a slip than the start of a trace. */
static bool recognise_operation(struct script *script, struct line *line)
{
    char letter = letter_of(line);
    bool fits =
        letter == 'f' ? line->count == 2 && !script->errors->saw_work : letter && line->count == 3;
    for (size_t i = 1; fits && i < line->count; i++)
        fits = is_number(line->words[i], DECIMAL);
    if (!fits)
        return false;
    drop_header(script);
    if (!trace_start(script, &rep_format, sizeof(struct rep)))
        return true;
    ((struct rep *)script->state)->announced = NO_HEADER;
    return claim_operation(script, line);
}

const struct format rep_format = {
    "malloc-lab",
    "malloc-lab trace  a 0 24 ; f 0            or first: 0 ; 1 ; 2 ; 1",
    ", and a malloc-lab trace with four",
    .take_header = start_rep,
    .recognise = recognise_operation,
    .claim = claim_operation,
    .finish = finish_rep,
    .close = trace_close};
