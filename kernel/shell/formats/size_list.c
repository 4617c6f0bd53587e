#include "shell/formats/size_list.h"

struct items items_from(const struct line *line, size_t word)
{
    return (struct items){"", line->words + word, line->words + line->count};
}

bool take_item(struct items *items, struct sink *text)
{
    while (*items->at == ',' || (!*items->at && items->next_word < items->end))
        items->at = *items->at ? items->at + 1 : *items->next_word++;
    bool any = *items->at;
    for (; *items->at && *items->at != ','; items->at++)
        sink_put(text, *items->at);
    text->buffer[text->used] = '\0';
    return any;
}

bool next_item_is(struct items items, const char *const *choices)
{
    char word[SIZE_LENGTH + 1] = "";
    take_item(&items, &(struct sink){.buffer = word, .capacity = SIZE_LENGTH});
    while (*choices && !word_is(word, *choices))
        choices++;
    return *choices;
}

bool is_at_end(struct items items)
{
    return next_item_is(items, (const char *const[]){"", NULL});
}

bool read_size(struct diagnostics *errors, struct items *items, struct size *size)
{
    static const char *const units[] = {"B", "K", "KB", "M", "MB", "G", "GB", NULL};
    static const struct argument argument = {"size", SIZE_NOTATION, 1, MOST_TOTAL};
    char word[SIZE_LENGTH + 1] = "";
    struct sink text = {.buffer = word, .capacity = SIZE_LENGTH};
    take_item(items, &text);
    if (is_number(word, DECIMAL) && next_item_is(*items, units))
        take_item(items, &text);
    if (text.used == SIZE_LENGTH)
        return refuse(errors, "size %.40s... is too long", word);
    if (!is_number(word, SIZE_NOTATION) && text.used > 1 && to_lower(word[text.used - 1]) == 'b')
        word[--text.used] = '\0';
    size->unit_shift = suffix_shift(&word[text.used - 1]);
    return read_number(errors, word, &argument, &size->bytes);
}
