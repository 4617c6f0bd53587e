#include "text/line.h"

#include "lib/hot.h"
#include "lib/string.h"
#include "text/utf8.h"

#define LATIN1_NO_BREAK_SPACE 0xa0
#define ESCAPE                0x1b
#define DOS_END_OF_FILE       0x1a
#define FULL_WIDTH_SHIFT      (0xff01 - '!')

const char *const fit_names[] = {"first", "next", "best", "worst", NULL};

static bool is_space(uint32_t code)
{
    return code == '\t' || code == '\v' || code == '\f' || code == DOS_END_OF_FILE ||
           code == 0xa0 || (code >= 0x2000 && code <= 0x200b) || code == 0x202f || code == 0x3000 ||
           code == 0xfeff;
}

/* The ASCII that a character stands for, or 0 if it is to be kept as it is. */
static char plain_form(uint32_t code, char first_byte)
{
    if (is_space(code) || (unsigned char)first_byte == LATIN1_NO_BREAK_SPACE)
        return ' ';
    if (code >= 0xff01 && code <= 0xff5e)
        return (char)(code - FULL_WIDTH_SHIFT);
    if (code == 0x2212) /* a typeset minus */
        return '-';
    return is_printable(code) && code != UTF8_REPLACEMENT ? 0 : '?';
}

/* The length of the colour code, ESC [ ... m, that `text` begins with; else 0. */
static size_t colour_code_length(const char *text, size_t available)
{
    size_t length = 2;
    if (available < 3 || text[0] != ESCAPE || text[1] != '[')
        return 0;
    while (length < available - 1 && text[length] >= '0' && text[length] <= ';')
        length++;
    return text[length] == 'm' || text[length] == 'K' ? length + 1 : 0; /* grep ends with a K */
}

/* Takes a character that is not plain ASCII. Returns what it stands for; 0 if it is dealt with. */
static char take_special(struct line *line, const char **text, const char *end, char **out)
{
    const char *start = *text;
    size_t colour = colour_code_length(start, (size_t)(end - start));
    uint32_t code;
    if (colour) {
        *text += colour;
        return 0;
    }
    *text += utf8_decode(start, (size_t)(end - start), &code);
    line->has_nul |= code == 0;
    char plain = plain_form(code, *start);
    while (!plain && start < *text)
        *(*out)++ = *start++;
    return plain;
}

/* Ends the word that began at `word`, if it has any letters. Returns where the next begins. */
static inline char *end_word(struct line *line, const char *word, char *end)
{
    if (end == word)
        return end;
    *end = '\0';
    line->slots[line->count_with_comment++] = word;
    return end + 1;
}

static bool is_prompt(const char *word)
{
    return (word[0] == '>' && !word[1]) || word_is(word, "kheap>");
}

/* The book prints "./allocator 1048576", and "allocator>RQ" with no space. */
static void drop_books_prompts(struct line *line)
{
    const char *rest = line->count > 0 ? word_after(line->words[0], "allocator>") : NULL;
    if (rest && *rest) {
        line->words[0] = rest;
    } else if (rest) {
        line_drop_first(line);
    } else if (line->count >= 3 && word_is(line->words[0], ".") && line->words[1][0] == '/' &&
               word_is(line->words[2], "allocator")) {
        line_drop_first(line);
        line_drop_first(line);
    }
}

/* A mail's quotation marks, with nothing but a comment after them. */
static bool is_only_quotation(const struct line *line)
{
    for (size_t i = 0; i < line->count; i++) {
        for (const char *at = line->words[i]; *at; at++) {
            if (*at != '>')
                return false;
        }
    }
    return true;
}

WITHIN_A_PAGE void line_split(struct line *line, const char *text, size_t length)
{
    const char *end = text + length;
    char *word = line->text;
    char *out = word;

    line->words = line->slots;
    line->count = SIZE_MAX;
    line->count_with_comment = 0;
    line->has_nul = line->has_semicolon = line->hash_begins_word = false;
    while (text < end) {
        char byte = *text;
        if (byte >= ' ' && byte <= '~')
            text++;
        else if (!(byte = take_special(line, &text, end, &out)))
            continue;
        if (byte > '/' || (byte != ' ' && byte != '/' && byte != '#')) {
            line->has_semicolon |= byte == ';';
            *out++ = byte;
            continue;
        }
        word = out = end_word(line, word, out);
        if (byte == '#' && line->count == SIZE_MAX) {
            line->count = line->count_with_comment;
            line->hash_begins_word = text != end && *text > ' ' && *text <= '~';
        } else if (byte == '/') {
            *out++ = byte;
            word = out = end_word(line, word, out);
        }
    }
    end_word(line, word, out);
    line->count = MIN(line->count, line->count_with_comment);
    line->had_prompt = line->count > 0 && is_prompt(line->words[0]);
    if (line->had_prompt)
        line_drop_first(line);
    for (size_t marks = is_only_quotation(line) ? line->count : 0; marks > 0; marks--)
        line_drop_first(line);
    drop_books_prompts(line);
}

size_t line_take_command(const char **text, const char *end)
{
    const char *start = *text;
    for (const char *at = start; at < end; at = *text) {
        uint32_t code = 0;
        size_t colour = colour_code_length(at, (size_t)(end - at));
        *text = at + (colour ? colour : utf8_decode(at, (size_t)(end - at), &code));
        if (code == ';' || plain_form(code, *at) == ';')
            return (size_t)(at - start);
        if (code == '#' || plain_form(code, *at) == '#')
            *text = end;
    }
    return (size_t)(end - start);
}

void line_drop_first(struct line *line)
{
    line->words++;
    line->count--;
    line->count_with_comment--;
}
