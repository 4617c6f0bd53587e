/* Malloc-lab .rep traces: four header numbers, then `a ID BYTES`, `r ID BYTES` and `f ID`. */
#include "shell/commands/heap.h"
#include "shell/formats/formats.h"
#include "shell/formats/trace.h"

#define COUNT_FIELD 2
#define NULL_ID     (-1)

struct rep {
    uint32_t count_line;
    uint64_t announced;
    uint64_t given;
    uint64_t replayed;
    uint64_t last_size; /* a line without a size means this one */
    bool has_size;
};

static bool replay_free(struct session *session, const struct line *line)
{
    int64_t id;
    if (line->count != 2)
        return refuse(session, "a free is written f ID");
    if (!read_signed(session, line->words[1], &id_argument, &id))
        return false;
    struct object *object = objects_find(&session->heap->objects, (uint64_t)id);
    if (object)
        trace_free(session, object);
    return object || id == NULL_ID || refuse(session, "id %ld is freed, but holds nothing", id);
}

static bool replay_alloc(struct session *session, const struct line *line, bool resizes)
{
    static const struct argument size_argument = {"size", DECIMAL, 0, UINT64_MAX};
    struct rep *rep = session->state;
    uint64_t id;
    uint64_t bytes = rep->last_size;
    if (line->count != 3 && (line->count != 2 || !rep->has_size))
        return refuse(session, "the operation is written %s ID BYTES", resizes ? "r" : "a");
    if (!read_number(session, line->words[1], &id_argument, &id) ||
        (line->count == 3 && !read_number(session, line->words[2], &size_argument, &bytes)))
        return false;
    struct object *object = heap_object(session->heap, id, (uint32_t)id);
    if (!object)
        return false;

    rep->last_size = bytes;
    rep->has_size = true;
    if (!resizes)
        object->bytes = 0; /* as in the traced program, a block whose id is reused stays live */
    trace_resize(session, object, bytes);
    return true;
}

static bool claim_operation(struct session *session, struct line *line)
{
    struct rep *rep = session->state;
    char letter = to_lower(line->words[0][0]);
    if (line->words[0][1] || (letter != 'a' && letter != 'r' && letter != 'f'))
        return false;
    if (rep->given == rep->announced)
        return true;
    drop_held_numbers(session);
    rep->replayed +=
        letter == 'f' ? replay_free(session, line) : replay_alloc(session, line, letter == 'r');
    if (++rep->given == rep->announced)
        trace_summarise(session, rep->replayed);
    return true;
}

static void finish_rep(struct session *session)
{
    const struct rep *rep = session->state;
    if (rep->given == rep->announced)
        return;
    trace_summarise(session, rep->replayed);
    refuse_at(session, rep->count_line, "%lu operation%s announced, but only %lu given",
              rep->announced, plural(rep->announced), rep->given);
}

static const struct format rep_format = {"malloc-lab", NULL,       claim_operation,
                                         heap_walk,    finish_rep, session_free_state};

void start_rep(struct session *session, const struct held_numbers *header)
{
    int64_t count = header->values[COUNT_FIELD];
    uint32_t count_line = header->lines[COUNT_FIELD];
    if (count < 0) {
        refuse_at(session, count_line, "the number of operations must be at least 0, not %ld",
                  count);
    } else if (trace_start(session, &rep_format, sizeof(struct rep))) {
        *(struct rep *)session->state =
            (struct rep){.count_line = count_line, .announced = (uint64_t)count};
        if (count == 0)
            trace_summarise(session, 0);
    }
}
