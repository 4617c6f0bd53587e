/* A format is one file, with a struct format that table.c lists. Any function in it may be NULL. */
#ifndef SHELL_FORMATS_FORMAT_H
#define SHELL_FORMATS_FORMAT_H

#include "shell/commands/command.h"

#define MOST_FORMATS 12

struct format {
    const char *name;
    const char *example;     /* its line in the list of formats */
    const char *header_hint; /* its part of the sentence about headers of numbers, if it has one */
    const char *letters;     /* commands of one letter that can start it */
    const struct command *openers; /* they start it, from anywhere */
    struct command_set own;
    bool is_log; /* its lines are no one else's, so they need no header to be safe to run */

    /*
     * These two are called whichever format is in force, in the table's order. The first hears when
     * the header has grown, or the input has ended. The second is offered a line that is no
     * command, and returns whether it was its own.
     */
    void (*take_header)(struct script *script, bool at_end);
    bool (*recognise)(struct script *script, struct line *line);

    /* Says that a line which is all comment is to be run as its words. */
    bool (*owns_comment)(const struct line *line);

    /* While it is in force: runs a line if it is its own; prints what is owed; frees the state. */
    bool (*claim)(struct script *script, struct line *line);
    void (*finish)(struct script *script);
    void (*close)(struct script *script); /* if NULL, kfree does */
};

/* It ends with NULL. The first is in force at the start, on kmalloc. */
extern const struct format *const format_table[];

/* Lines of one number, held until it is clear whose header they are. */
struct header {
    size_t count;
    int64_t values[4];
    uint32_t lines[4];
};

/* A script, with what outlasts the formats that come and go in it. */
struct stage {
    struct script script; /* first, so that a script is its stage */
    const struct format *const *formats;
    const struct format *format;
    struct script_heap *kernel_heap;
    struct sink *figures; /* if not NULL, gets a JSON line for each memory when it is done with */
    struct header header;
    uint32_t part_of_line; /* the commands that came before this one on its line */

    /* If `cause` is not NULL, commands have no memory to work on until the next header. */
    struct {
        const char *cause;
        uint32_t line;
        bool has_warned;
    } skipping;

    /* Until any format ends, one that has set this sees each line first, and says whether to run
     * it. */
    bool (*filter)(struct line *line, void *notes);
    uint64_t filter_notes;
};

/* False for a blank line, and for a comment unless a format takes it back. */
bool stage_has_work(const struct stage *stage, struct line *line);

/* Whether a ';' in the line ends a command. In a trace or a log it is only text. */
bool stage_cuts_at_semicolons(const struct stage *stage, const struct line *line);

/* Offers a line to the format in force, the commands, and the other formats. */
void stage_run(struct stage *stage, struct line *line);
void stage_end_header(struct stage *stage);

/* A format that has all it needs leaves the old one and enters. If not, it has changed nothing. */
void format_leave(struct script *script);
void format_enter(struct script *script, const struct format *format, void *state,
                  struct view view);
void format_enter_heap(struct script *script, const struct format *format, void *state,
                       struct script_heap *heap);

/* Does all that, with a new heap and `state_bytes` of zeroes. False after refusing the line. */
bool format_open_heap(struct script *script, const struct format *format, size_t state_bytes,
                      const char *what, struct heap_options options);

/*
 * In a file, these have the commands up to the next header skipped, so that they do not run on
 * another script's memory. `cause` goes before "on line N".
 */
void skip_to_header(struct script *script, const char *cause, uint32_t line);
void skip_refused_script(struct script *script, uint32_t header_line);

/* Reports held numbers that nothing came of. */
void drop_header(struct script *script);

static inline struct stage *stage_of(struct script *script)
{
    return (struct stage *)script;
}

static inline bool is_lone_number(const struct line *line)
{
    return line->count == 1 && is_number(line->words[0], DECIMAL);
}

#endif
