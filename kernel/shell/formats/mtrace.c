/* glibc's mtrace: `[@ CALLER] SIGN POINTER [SIZE]`. A realloc is a `<` line and then a `>` line. */
#include "shell/formats/pointers.h"

struct mtrace {
    struct pointer_trace pointers;
    uint64_t resized; /* the pointer of a `<` that awaits its `>` */
    uint32_t resized_line;
    struct oddity halves;
    bool has_started;
    struct oddity restarts;
};

struct record {
    char sign;
    const char *pointer;
    const char *size; /* NULL if the sign has none */
};

/* A caller's name may hold anything, so the record is read from the end of the first `count` words.
 */
static bool record_in(const struct line *line, size_t count, struct record *record)
{
    for (size_t fields = 1; fields <= 2 && fields < count; fields++) {
        const char *const *word = &line->words[count - 1 - fields];
        const char *signs = fields == 1 ? "-<" : "+>!";
        while (*signs && *signs != **word)
            signs++;
        if (*signs && !(*word)[1] && (word == line->words || word_is(line->words[0], "@"))) {
            *record = (struct record){*signs, word[1], fields == 2 ? word[2] : NULL};
            return true;
        }
    }
    return false;
}

static bool find_record(const struct line *line, struct record *record)
{
    return record_in(line, line->count, record) ||
           (line->hash_begins_word && record_in(line, line->count_with_comment, record));
}

static bool is_mark(const struct line *line, const char *name)
{
    return line->count == 2 && word_is(line->words[0], "=") && word_is(line->words[1], name);
}

static void drop_half(struct mtrace *log)
{
    if (log->resized_line)
        note_oddity(&log->halves, log->resized_line, 1);
    log->resized = log->resized_line = 0;
}

static void replay_record(struct script *script, const struct record *record)
{
    static const struct argument pointer_argument = {"pointer", HEX, 0, UINT64_MAX};
    static const struct argument size_argument = {"size", HEX, 0, UINT64_MAX};
    struct mtrace *log = script->state;
    uint64_t pointer = 0;
    uint64_t bytes = 0;
    if ((!word_is(record->pointer, "(nil)") &&
         !read_number(script->errors, record->pointer, &pointer_argument, &pointer)) ||
        (record->size && !read_number(script->errors, record->size, &size_argument, &bytes)))
        return;

    if (record->sign == '<') {
        drop_half(log);
        log->resized = pointer;
        log->resized_line = script->errors->line;
    } else if (record->sign == '>') {
        pointers_replay(script, log->resized, pointer, bytes);
        log->resized = log->resized_line = 0;
    } else { /* '!' is a realloc that failed */
        pointers_replay(script, record->sign == '-' ? pointer : 0,
                        record->sign == '+' ? pointer : 0, bytes);
    }
}

static bool claim_mtrace(struct script *script, struct line *line)
{
    struct mtrace *log = script->state;
    struct record record;
    if (is_mark(line, "Start") && log->has_started)
        note_oddity(&log->restarts, script->errors->line, 1);
    log->has_started = true;
    if (find_record(line, &record))
        replay_record(script, &record);
    else if (line->had_prompt && line->count == 2 && log->resized_line) /* it was no prompt */
        replay_record(script, &(struct record){'>', line->words[0], line->words[1]});
    else if (word_is(line->words[0], "@"))
        refuse(script->errors, "an mtrace line ends in `+ POINTER SIZE`, `- POINTER` or the like: "
                               "is it cut short?");
    else
        return is_mark(line, "Start") || is_mark(line, "End");
    return true;
}

static void finish_mtrace(struct script *script)
{
    struct mtrace *log = script->state;
    drop_half(log);
    pointers_finish_program(script);
    warn_of(script->errors, &log->halves, "realloc", "left out, for want of a `>` after the `<`");
    warn_of(script->errors, &log->restarts, "further `= Start` line",
            "found: several processes wrote this log, and their blocks are mixed");
}

extern const struct format mtrace_format;

static bool recognise_mtrace(struct script *script, struct line *line)
{
    struct record record;
    return (is_mark(line, "Start") ||
            (find_record(line, &record) &&
             (word_is(line->words[0], "@") || word_after(record.pointer, "0x")))) &&
           trace_start_with(script, &mtrace_format, sizeof(struct mtrace), line);
}

const struct format mtrace_format = {"mtrace",
                                     "mtrace log        = Start ; + 0x55e3d0a894a0 0x18",
                                     .is_log = true,
                                     .recognise = recognise_mtrace,
                                     .claim = claim_mtrace,
                                     .finish = finish_mtrace,
                                     .close = trace_close};
