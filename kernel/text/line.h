/* A line cut into words, with every way of typing a space, digit or slash made plain. */
#ifndef TEXT_LINE_H
#define TEXT_LINE_H

#include <stdbool.h>
#include <stddef.h>

#define LINE_MAX_BYTES 4096

/* Words hold only printable characters, so messages may quote them. A slash is a word by itself. */
struct line {
    const char **words;
    size_t count;              /* before any comment */
    size_t count_with_comment; /* a task's name in a Linux trace may contain '#' */
    bool hash_begins_word;     /* the first '#' has no space after it */
    bool has_nul;
    bool has_semicolon;
    bool had_prompt; /* "> " or "kheap> " stood first, and has been dropped */

    const char *slots[LINE_MAX_BYTES + 1];
    char text[2 * LINE_MAX_BYTES + 2];
};

/* `text` is UTF-8 or any 8-bit encoding. A `length` over LINE_MAX_BYTES says only that it was. */
typedef void line_taker(void *context, const char *text, size_t length);

/* `length` is at most LINE_MAX_BYTES. */
void line_split(struct line *line, const char *text, size_t length);

/*
 * Returns the length of the text before the first ';' that is in no comment, or of all of it, and
 * moves `text` past that.
 */
size_t line_take_command(const char **text, const char *end);

void line_drop_first(struct line *line);

/* In the order of enum kh_fit, and ending with NULL. */
extern const char *const fit_names[];

static inline char to_lower(char letter)
{
    return (char)(letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter);
}

static inline bool is_digit(char letter)
{
    return letter >= '0' && letter <= '9';
}

static inline bool is_alphanumeric(char letter)
{
    return is_digit(letter) || (to_lower(letter) >= 'a' && to_lower(letter) <= 'z');
}

/* The rest of `word` if it starts with `prefix` in any letter case; else NULL. */
static inline const char *word_after(const char *word, const char *prefix)
{
    for (; *prefix; prefix++, word++) {
        if (to_lower(*word) != to_lower(*prefix))
            return NULL;
    }
    return word;
}

static inline bool word_is(const char *word, const char *name)
{
    const char *rest = word_after(word, name);
    return rest && !*rest;
}

#endif
