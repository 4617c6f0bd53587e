#include "shell/formats/names.h"

#include <kheap/kmalloc.h>

#include "lib/string.h"
#include "shell/commands/handlers.h"
#include "text/utf8.h"

#define FIRST_NAME_KEY (UINT64_C(1) << 62)

/* So that a long script's ids cannot fill the memory after they have been freed. */
#define NOTED_NUMBERS (UINT64_C(1) << 20)

/* Returns 0 at the end, and stays there. */
static uint32_t next_character(const char **text)
{
    uint32_t code = (unsigned char)**text;
    *text += code < 0x80 ? code != 0 : utf8_decode(*text, strlen(*text), &code);
    return code;
}

/* Beyond ASCII, anything counts but the blocks of punctuation and symbols. So P₁ is a name. */
static bool belongs_in_a_name(uint32_t code)
{
    if (code < 0xc0)
        return code == '_' || (code < 0x80 && is_alphanumeric((char)code));
    bool is_symbol = code >= 0x2000 && code < 0x2c00 && !(code >= 0x2070 && code < 0x20a0);
    return !is_symbol && !(code >= 0x3000 && code < 0x3005) && !(code >= 0xfff0 && code <= 0xffff);
}

/* Latin up to U+00FF, Greek and Cyrillic have their small letters at a fixed distance. */
static uint32_t fold_case(uint32_t code)
{
    if (code < 0x80)
        return (uint32_t)to_lower((char)code);
    if (code >= 0x400 && code < 0x410)
        return code + 0x50;
    bool is_capital = (code >= 0xc0 && code <= 0xde) || (code >= 0x391 && code <= 0x3a9) ||
                      (code >= 0x410 && code < 0x430);
    return is_capital ? code + 0x20 : code;
}

static bool is_name(const char *word)
{
    size_t length = 0;
    for (const char *at = word; *at; length++) {
        if (!belongs_in_a_name(next_character(&at)))
            return false;
    }
    return length >= 1 && length <= NAME_LENGTH && *word != '_';
}

static bool is_same_name(const char *one, const char *other)
{
    while (*one && *other) {
        if (fold_case(next_character(&one)) != fold_case(next_character(&other)))
            return false;
    }
    return *one == *other;
}

static const char *name_of(const struct names *names, uint64_t key)
{
    const struct object *name = key >= FIRST_NAME_KEY ? objects_find(&names->texts, key) : NULL;
    return name ? name->memory : NULL;
}

/* The key that the name has, or would get: its hash, or the next that no other name has. */
static uint64_t key_of_name(const struct names *names, const char *word)
{
    uint64_t hash = 0;
    for (const char *at = word; *at;)
        hash = (hash + fold_case(next_character(&at))) * 0x100000001b3;
    uint64_t key = FIRST_NAME_KEY + hash % (FIRST_NAME_KEY / 2);
    while (name_of(names, key) && !is_same_name(word, name_of(names, key)))
        key++;
    return key;
}

bool read_id(struct diagnostics *errors, const struct names *names, struct items *items,
             bool may_be_negative, struct id *id)
{
    const char *word = id->word.text;
    id->word = take_label(items);
    warn_of_groups(errors, &id->word);
    if (is_digit(*word) || *word == '-' || *word == '+')
        return may_be_negative ? read_signed(errors, word, &id_argument, (int64_t *)&id->key)
                               : read_number(errors, word, &id_argument, &id->key);
    if (!is_name(word))
        return refuse(errors,
                      "id '%.40s' is neither a number nor a name: a letter, and up to 15 more "
                      "letters, digits or _",
                      word);
    id->key = key_of_name(names, word);
    return true;
}

struct id unused_id(struct names *names)
{
    uint64_t number = MAX(names->next_number, 1U);
    for (const struct object *word; number < NOTED_NUMBERS; number++) {
        if (!(word = objects_find(&names->numbers, number / 64)) ||
            !(word->bytes >> number % 64 & 1))
            break;
    }
    names->next_number = number;
    return (struct id){number < NOTED_NUMBERS ? number : names->highest_number + 1};
}

static bool remember_number(struct names *names, uint64_t number)
{
    names->highest_number = MAX(names->highest_number, number);
    struct object *word = number < NOTED_NUMBERS ? objects_add(&names->numbers, number / 64) : NULL;
    if (word)
        word->bytes |= UINT64_C(1) << number % 64;
    return word || number >= NOTED_NUMBERS;
}

bool remember_id(struct names *names, const struct id *id)
{
    if (id->key < FIRST_NAME_KEY)
        return remember_number(names, id->key);
    if (name_of(names, id->key))
        return true;
    size_t bytes = strlen(id->word.text) + 1;
    char *copy = kmalloc(bytes);
    struct object *name = copy ? objects_add(&names->texts, id->key) : NULL;
    if (name)
        name->memory = memcpy(copy, id->word.text, bytes);
    else
        kfree(copy);
    return name != NULL;
}

void label_extent(const struct names *names, uint64_t key, struct extent *extent)
{
    extent->name = name_of(names, key);
    extent->owner = extent->name ? NO_OWNER : key;
}

void print_id(struct sink *out, const struct names *names, uint64_t key)
{
    struct extent extent = {.used = true};
    label_extent(names, key, &extent);
    print_owner(out, &extent);
}

void names_clear(struct names *names)
{
    for (struct object *name = NULL; (name = objects_next(&names->texts, name));)
        kfree(name->memory);
    objects_clear(&names->texts);
    objects_clear(&names->numbers);
}
