/* Commands that make bugs on purpose, and find them. None can reach outside a private heap. */
#include "lib/string.h"
#include "shell/commands/handlers.h"

#define READ_ROW_BYTES 16

static const struct argument offset_argument = {"offset", SIZE_NOTATION, 0, INT64_MAX};
static const struct argument count_argument = {"count", SIZE_NOTATION, 1, INT64_MAX};

struct access {
    struct object *object;
    int64_t offset;
    uint64_t count;
};

static bool read_victim(struct script *script, const char *word, struct object **object)
{
    if (!read_object(script, word, object))
        return false;
    if (!*object && script->heap->forgot_freed) {
        script->heap->forgot_freed = false;
        warn_at(script->errors, script->errors->line,
                "freed objects were forgotten for want of memory, and this may be one");
    }
    return true;
}

/* ID and OFFSET come first; COUNT, if given, is word `count_word`. */
static bool read_access(struct script *script, const struct line *line, size_t count_word,
                        struct access *access)
{
    access->count = 1;
    return read_victim(script, line->words[1], &access->object) &&
           read_signed(script->errors, line->words[2], &offset_argument, &access->offset) &&
           (line->count <= count_word ||
            read_number(script->errors, line->words[count_word], &count_argument, &access->count));
}

static bool lies_within(uint64_t offset, uint64_t count, uint64_t size)
{
    return offset <= size && count <= size - offset;
}

static bool stays_in_object(const struct access *access)
{
    return lies_within((uint64_t)access->offset, access->count, access->object->bytes);
}

/* The bytes to touch; NULL, with the result printed, if that is not allowed. */
static unsigned char *resolve(struct script *script, const struct access *access)
{
    const struct script_heap *heap = script->heap;
    if (access->object && access->object->memory) {
        uintptr_t first = (uintptr_t)access->object->memory + (uintptr_t)access->offset;
        if (heap->own ? lies_within(first - (uintptr_t)heap->blocks, access->count, heap->bytes)
                      : stays_in_object(access))
            return (unsigned char *)first;
    }
    print_invalid_access(script);
    return NULL;
}

static void run_write(struct script *script, const struct line *line)
{
    static const struct argument byte_argument = {"byte", DECIMAL_OR_HEX, 0, UINT8_MAX};
    struct access access;
    uint64_t byte;
    if (!read_access(script, line, 4, &access) ||
        !read_number(script->errors, line->words[3], &byte_argument, &byte))
        return;
    unsigned char *bytes = resolve(script, &access);
    if (!bytes)
        return;
    memset(bytes, (int)byte, access.count);
    script->heap->unchecked_write |= !stays_in_object(&access);
    print_outcome(script, true, "write", access.object->key);
}

static void run_read(struct script *script, const struct line *line)
{
    struct access access;
    const unsigned char *bytes =
        read_access(script, line, 3, &access) ? resolve(script, &access) : NULL;
    for (uint64_t i = 1; bytes && i <= access.count; i++) {
        bool ends_row = i % READ_ROW_BYTES == 0 || i == access.count;
        sink_printf(script->out, "%02x%c", bytes[i - 1], ends_row ? '\n' : ' ');
        if (ends_row && !is_still_read(script->out))
            break;
    }
}

static void run_rawfree(struct script *script, const struct line *line)
{
    struct object *object;
    int64_t offset = 0;
    if (!read_victim(script, line->words[1], &object) ||
        (line->count > 2 &&
         !read_signed(script->errors, line->words[2], &offset_argument, &offset)))
        return;
    if (!script->heap->own)
        refuse(script->errors,
               "RAWFREE could free the kernel's own memory: select a private heap with HEAP");
    else if (object && object->memory && heap_free(script->heap, object, offset))
        print_outcome(script, true, "free", object->key);
    else
        print_invalid_access(script);
}

static void run_check(struct script *script, const struct line *line)
{
    (void)line;
    sink_text(script->out, heap_check(script->heap) ? "heap is sound\n" : "heap is damaged\n");
}

static bool read_rate(struct script *script, const struct line *line, struct kh_faults *faults)
{
    static const struct argument rate_argument = {"percentage", DECIMAL, 0, 100};
    static const struct argument seed_argument = {"seed", DECIMAL_OR_HEX, 0, UINT64_MAX};
    uint64_t percent;
    if (!read_number(script->errors, line->words[2], &rate_argument, &percent))
        return false;
    faults->per_million = (uint32_t)percent * 10000;
    return line->count == 3 ||
           read_number(script->errors, line->words[4], &seed_argument, &faults->seed);
}

static void run_fail(struct script *script, const struct line *line)
{
    static const struct argument nth_argument = {"N", DECIMAL, 1, UINT64_MAX};
    struct kh_faults faults = {0};
    bool valid = true;
    bool has_seed = line->count == 5 && word_is(line->words[3], "SEED");

    if (word_is(line->words[1], "NTH") && line->count == 3)
        valid = read_number(script->errors, line->words[2], &nth_argument, &faults.nth);
    else if (word_is(line->words[1], "PERCENT") && (line->count == 3 || has_seed))
        valid = read_rate(script, line, &faults);
    else if (!word_is(line->words[1], "off") || line->count != 2)
        valid = refuse(script->errors,
                       "the command is FAIL NTH N, FAIL PERCENT P [SEED S] or FAIL off");
    if (valid)
        script->heap->faults = faults;
}

const struct command misuse_commands[] = {
    {"WRITE", "ID OFFSET BYTE [COUNT]", 3, 4, run_write,
     "Fill bytes; a private heap lets it overrun", "ALLOC 1 16\nWRITE 1 0 0xab 16",
     .does_harm = true},
    {"READ", "ID OFFSET [COUNT]", 2, 3, run_read, "Print bytes in hex",
     "HEAP 64\nALLOC 1 8\nREAD 1 -4 16"},
    {"RAWFREE", "ID [OFFSET]", 1, 2, run_rawfree, "Free an object's pointer + OFFSET, unchecked",
     "HEAP 64\nALLOC 1 16\nRAWFREE 1", .does_harm = true},
    {"CHECK", "", 0, 0, run_check, "Verify tags, index, red zones and poison", "CHECK"},
    {"FAIL", "NTH N|PERCENT P [SEED S]|off", 1, 4, run_fail, "Make allocations on this heap fail",
     "FAIL NTH 2\nALLOC 1 8\nALLOC 2 8", .does_harm = true},
    {0},
};
