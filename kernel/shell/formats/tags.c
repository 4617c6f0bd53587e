/* Tag scripts: BYTES HIGHEST_ID, a count, then native commands on a heap that never merges. */
#include "shell/commands/command.h"
#include "shell/formats/formats.h"
#include "shell/heap/script_heap.h"
#include "text/number.h"

struct tags {
    uint32_t header_line;
    uint32_t count_line; /* 0 until the count is read */
    uint64_t announced;
    uint64_t given;
};

static const struct argument count_argument = {"number of commands", DECIMAL, 0, UINT32_MAX};

static bool is_lone_number(const struct line *line)
{
    return line->count == 1 && is_number(line->words[0], DECIMAL);
}

/* Takes the count, and counts the commands, which then run as native ones. */
static bool claim_tags(struct session *session, struct line *line)
{
    struct tags *tags = session->state;
    if (tags->count_line) {
        tags->given += tags->given < tags->announced && !word_is(line->words[0], "EXIT") &&
                       !is_number(line->words[0], DECIMAL);
        return false;
    }
    if (!is_lone_number(line)) {
        if (!is_number(line->words[0], DECIMAL) && !command_find(session, line->words[0]))
            return false;
        tags->count_line = session->line_number;
        refuse(session,
               "the number of commands is missing: it belongs on the line after the header");
        return false;
    }
    tags->count_line = session->line_number;
    uint64_t count;
    if (read_number(session, line->words[0], &count_argument, &count))
        tags->announced = count;
    return true;
}

static void finish_tags(struct session *session)
{
    const struct tags *tags = session->state;
    if (!tags->count_line)
        refuse_at(session, tags->header_line,
                  "the number of commands is missing after this header");
    else if (tags->given < tags->announced)
        refuse_at(session, tags->count_line, "%lu command%s announced, but only %lu given",
                  tags->announced, plural(tags->announced), tags->given);
}

static const struct format tags_format = {"tags",    NULL,        claim_tags,
                                          heap_walk, finish_tags, session_free_state};

static bool open_tags(struct session *session, const char *const *words)
{
    static const struct argument highest_argument = {"highest id", DECIMAL, 0, MAX_ID};
    struct heap_options options = {.no_merge = true};
    uint64_t highest_id;
    if (!read_heap_bytes(session, words[0], &options.bytes) ||
        !read_number(session, words[1], &highest_argument, &highest_id))
        return false;

    struct tags *tags = kzalloc(sizeof *tags);
    if (!tags)
        return refuse_for_memory(session, "the script", 0);
    struct script_heap *heap = heap_create(session, &options);
    if (!heap) {
        kfree(tags);
        return false;
    }
    tags->header_line = session->line_number;
    heap->highest_id = (uint32_t)highest_id;
    session_leave(session);
    heap_enter(heap, &tags_format, tags);
    return true;
}

void start_tags(struct session *session, const struct line *line, bool numbered)
{
    /* Inside a script, a refused header is more likely a stray line than a new script. */
    bool opened = open_tags(session, line->words + numbered);
    bool starts_script = opened || session->format != &tags_format;
    session->skip_count = !opened && starts_script;
    session->skip_lines = 0;
    if (starts_script)
        session->numbered = numbered;
}

/* After a refused header, its commands must not run on whatever heap came before. */
static bool skip_refused_script(struct session *session, const struct line *line)
{
    const char *word = line->words[0];
    bool wants_count = session->skip_count;
    session->skip_count = false;
    if (wants_count && is_lone_number(line)) {
        uint64_t count;
        session->skip_lines =
            read_number(session, word, &count_argument, &count) ? (uint32_t)count : 0;
        return true;
    }
    if (session->skip_lines &&
        (word_is(word, "ALLOC") || word_is(word, "FREE") || word_is(word, "SHOW"))) {
        session->skip_lines--;
        return true;
    }
    session->skip_lines = 0;
    return false;
}

bool prepare_tag_line(struct session *session, struct line *line)
{
    if (session->numbered && is_number(line->words[0], DECIMAL)) {
        line_drop_first(line);
        if (line->count == 0)
            return false;
    }
    return !((session->skip_count || session->skip_lines) && skip_refused_script(session, line));
}
