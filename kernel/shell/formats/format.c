/*
 * Which format is this? Most say so in their first line. Lines of one number are held: two and a
 * request make a partition script, and four a malloc-lab trace.
 */
#include "lib/string.h"
#include "shell/formats/formats.h"
#include "text/number.h"

void drop_held_numbers(struct session *session)
{
    struct held_numbers *held = &session->held;
    if (held->count == 0)
        return;
    session->saw_unknown = true;
    refuse_at(session, held->lines[0],
              "incomplete header: a tag script begins with two numbers on one line, a partition "
              "script with two lines of one number, and a malloc-lab trace with four");
    held->count = 0;
}

static bool start_held_partitions(struct session *session)
{
    struct held_numbers header = session->held;
    session->held.count = 0;
    return start_partitions(session, &header);
}

void finish_held_numbers(struct session *session)
{
    if (session->held.count == 2)
        start_held_partitions(session);
    drop_held_numbers(session);
}

static void hold_number(struct session *session, const char *word)
{
    static const struct argument argument = {"header number", DECIMAL, 0, INT64_MAX};
    struct held_numbers *held = &session->held;
    if (!read_signed(session, word, &argument, &held->values[held->count]))
        return;
    held->lines[held->count++] = session->line_number;
    if (held->count == COUNT_OF(held->values)) {
        held->count = 0;
        start_rep(session, held);
    }
}

static bool is_all_numbers(const struct line *line)
{
    for (size_t i = 0; i < line->count; i++) {
        if (!is_number(line->words[i], line->count == 1 ? DECIMAL : SIZE_NOTATION))
            return false;
    }
    return true;
}

static void take_partition_request(struct session *session, struct line *line)
{
    if (session->held.count == 2) {
        if (start_held_partitions(session))
            session->format->claim(session, line);
        return;
    }
    drop_held_numbers(session);
    refuse(session,
           "a partition request needs a header: the algorithm and the capacity, a line each");
}

bool recognise_format(struct session *session, struct line *line)
{
    bool numbers = line->count <= 3 && is_all_numbers(line);
    if (numbers && line->count == 1) {
        hold_number(session, line->words[0]);
    } else if (numbers) {
        if (line->count == 3)
            session->held.count = 0; /* they were numbered blank lines */
        drop_held_numbers(session);
        start_tags(session, line, line->count == 3);
    } else if (is_partition_request(line)) {
        take_partition_request(session, line);
    } else if (opens_ring(line)) {
        drop_held_numbers(session);
        start_default_ring(session, line);
    } else if (is_ftrace_event(line)) {
        drop_held_numbers(session);
        if (start_ftrace(session))
            session->format->claim(session, line);
    } else {
        return false;
    }
    return true;
}
