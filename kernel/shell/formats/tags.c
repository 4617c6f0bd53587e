/* Tag scripts: BYTES HIGHEST_ID, a count, then native commands on a heap that never merges. */
#include "shell/formats/format.h"

struct tags {
    uint32_t header_line;
    uint32_t count_line; /* 0 until the count is read */
    uint64_t announced;
    uint64_t given;
};

struct __attribute__((may_alias)) tag_notes {
    bool numbered;   /* lines begin with their number */
    bool skip_count; /* the header was refused, and its count may come next */
};

extern const struct format tags_format;

static const struct argument count_argument = {"number of commands", DECIMAL, 0, UINT32_MAX};

/* Takes the count, and counts the commands, which then run as native ones. */
static bool claim_tags(struct script *script, struct line *line)
{
    struct tags *tags = script->state;
    if (tags->count_line) {
        tags->given += tags->given < tags->announced && !word_is(line->words[0], "EXIT") &&
                       !is_number(line->words[0], DECIMAL);
        return false;
    }
    if (!is_lone_number(line)) {
        if (!is_number(line->words[0], DECIMAL) && !command_find(script, line->words[0]))
            return false;
        tags->count_line = script->errors->line;
        refuse(script->errors,
               "the number of commands is missing: it belongs on the line after the header");
        return false;
    }
    tags->count_line = script->errors->line;
    uint64_t count;
    if (read_number(script->errors, line->words[0], &count_argument, &count))
        tags->announced = count;
    return true;
}

static void finish_tags(struct script *script)
{
    const struct tags *tags = script->state;
    if (!tags->count_line)
        refuse_at(script->errors, tags->header_line,
                  "the number of commands is missing after this header");
    else if (tags->given < tags->announced)
        refuse_at(script->errors, tags->count_line, "%lu command%s announced, but only %lu given",
                  tags->announced, plural(tags->announced), tags->given);
}

static bool open_tags(struct script *script, const char *const *words)
{
    static const struct argument highest_argument = {"highest id", DECIMAL, 0, MAX_ID};
    struct heap_options options = {.no_merge = true};
    uint64_t highest_id;
    struct items size = {"", words, words + 1};
    if (!read_heap_bytes(script->errors, &size, &options.bytes) ||
        !read_number(script->errors, words[1], &highest_argument, &highest_id) ||
        !format_open_heap(script, &tags_format, sizeof(struct tags), "the script", options))
        return false;
    ((struct tags *)script->state)->header_line = script->errors->line;
    script->heap->highest_id = (uint32_t)highest_id;
    return true;
}

/* Strips a pasted line number, and drops the count of a script that has been refused. */
static bool filter_line(struct line *line, void *kept)
{
    struct tag_notes *notes = kept;
    if (notes->numbered && is_number(line->words[0], DECIMAL)) {
        line_drop_first(line);
        if (line->count == 0)
            return false;
    }
    bool wants_count = notes->skip_count;
    notes->skip_count = false;
    return !(wants_count && is_lone_number(line));
}

/* BYTES HIGHEST_ID, perhaps after its line number. */
static bool recognise_tags(struct script *script, struct line *line)
{
    bool is_header = line->count == 2 || line->count == 3;
    bool numbered = line->count == 3;
    for (size_t i = 0; is_header && i < line->count; i++)
        is_header = is_number(line->words[i], SIZE_NOTATION);
    if (!is_header)
        return false;
    if (numbered)
        stage_of(script)->header.count = 0; /* they were numbered blank lines */
    drop_header(script);

    /* Inside a script, a refused header is more likely a stray line than a new script. */
    bool opened = open_tags(script, line->words + numbered);
    struct stage *stage = stage_of(script);
    if (opened ? numbered : stage->format != &tags_format) {
        stage->filter = filter_line;
        *(struct tag_notes *)&stage->filter_notes = (struct tag_notes){numbered, !opened};
        if (!opened)
            skip_refused_script(script, script->errors->line);
    }
    return true;
}

const struct format tags_format = {"tags",
                                   "tag script        64 5 ; 2 ; ALLOC 1 10 ; SHOW",
                                   "a tag script begins with two numbers on one line",
                                   .recognise = recognise_tags,
                                   .claim = claim_tags,
                                   .finish = finish_tags};
