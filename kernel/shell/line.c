#include "shell/line.h"

#include "lib/string.h"
#include "shell/utf8.h"

#define LATIN1_NO_BREAK_SPACE 0xa0
#define DOS_END_OF_FILE       0x1a
#define FULL_WIDTH_SHIFT      (0xff01 - '!')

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

/* Ends the word that began at `word`, if it has any letters. Returns where the next begins. */
static inline char *end_word(struct line *line, const char *word, char *end)
{
    if (end == word)
        return end;
    *end = '\0';
    if (line->count_with_comment < LINE_MAX_WORDS)
        line->slots[line->count_with_comment++] = word;
    return end + 1;
}

void line_split(struct line *line, const char *text, size_t length)
{
    const char *end = text + length;
    char *word = line->text;
    char *out = word;

    line->words = line->slots;
    line->count = LINE_MAX_WORDS;
    line->count_with_comment = 0;
    while (text < end) {
        char byte = *text++;
        if (byte < ' ' || byte > '~') {
            uint32_t code;
            const char *start = text - 1;
            text = start + utf8_decode(start, (size_t)(end - start), &code);
            byte = plain_form(code, byte);
            if (!byte) {
                while (start < text)
                    *out++ = *start++;
                continue;
            }
        }
        if (byte > '/' || (byte != ' ' && byte != '/' && byte != '#')) {
            *out++ = byte;
            continue;
        }
        word = out = end_word(line, word, out);
        if (byte == '#') {
            line->count = MIN(line->count, line->count_with_comment);
        } else if (byte == '/') {
            *out++ = byte;
            word = out = end_word(line, word, out);
        }
    }
    end_word(line, word, out);
    line->count = MIN(line->count, line->count_with_comment);
}

void line_drop_first(struct line *line)
{
    line->words++;
    line->count--;
    line->count_with_comment--;
}
