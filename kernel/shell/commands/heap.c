/* The everyday commands on a tagged heap. */
#include "lib/string.h"
#include "shell/commands/handlers.h"
#include "shell/heap/walk.h"

#define SHOW_BATCH 256 /* words */

const struct argument id_argument = {"id", DECIMAL, 0, MAX_ID};
static const struct argument size_argument = {"size", SIZE_NOTATION, 1, UINT64_MAX};

void print_outcome(struct script *script, bool succeeded, const char *verb, uint64_t id)
{
    sink_text(script->out, succeeded ? "succeeded to " : "failed to ");
    sink_text(script->out, verb);
    sink_text(script->out, " object ");
    sink_printf(script->out, "%lu\n", id);
}

void print_invalid_access(struct script *script)
{
    sink_text(script->out, "invalid memory access\n");
}

void refuse_live_id(struct script *script, const struct object *object)
{
    if (!script->forces_fit) /* else it retries what another fit failed */
        refuse(script->errors, "object %u is still allocated, from line %u", object->id,
               object->line);
}

bool read_object(struct script *script, const char *word, struct object **object)
{
    int64_t id;
    if (!read_signed(script->errors, word, &id_argument, &id))
        return false;
    *object = objects_find(&script->heap->objects, (uint64_t)id);
    return true;
}

static bool read_alignment(struct script *script, struct items items, uint64_t *alignment)
{
    static const struct argument argument = {"alignment", SIZE_NOTATION, 1, UINT64_MAX};
    struct size size;
    *alignment = 1;
    if (is_at_end(items))
        return true;
    bool is_given = take_word(&items, "ALIGN") && !is_at_end(items);
    if (is_given && !read_size(script->errors, &items, &argument, &size))
        return false;
    if (!is_given || !is_at_end(items))
        return refuse(script->errors, "only ALIGN N may follow the size");
    *alignment = size.bytes;
    return (*alignment & (*alignment - 1)) == 0 ||
           refuse(script->errors, "alignment %lu is not a power of two", *alignment);
}

static void run_alloc(struct script *script, const struct line *line)
{
    struct script_heap *heap = script->heap;
    uint64_t id;
    struct items items = items_from(line, 2);
    struct size size;
    uint64_t alignment;
    if (!read_number(script->errors, line->words[1], &id_argument, &id) ||
        !read_size(script->errors, &items, &size_argument, &size) ||
        !read_alignment(script, items, &alignment))
        return;
    if (id > heap->highest_id) {
        heap->tally.failures++;
        print_outcome(script, false, "alloc", id);
        return;
    }
    heap_make_room(heap);
    struct object *object = heap_object(heap, id, (uint32_t)id, size.bytes);
    if (object && !object->bytes) {
        print_outcome(script, heap_alloc(heap, object, size.bytes, alignment), "alloc", id);
        heap_forget_if_gone(heap, object);
    } else if (object) {
        refuse_live_id(script, object);
    }
}

static void run_free(struct script *script, const struct line *line)
{
    struct object *object;
    if (!read_object(script, line->words[1], &object))
        return;
    if (object && object->bytes && heap_free(script->heap, object, 0)) {
        print_outcome(script, true, "free", object->key);
        heap_forget_if_gone(script->heap, object);
    } else {
        print_invalid_access(script);
    }
}

static void run_realloc(struct script *script, const struct line *line)
{
    struct object *object;
    struct items items = items_from(line, 2);
    struct size size;
    if (!read_object(script, line->words[1], &object) ||
        !read_size(script->errors, &items, &size_argument, &size))
        return;
    if (!is_at_end(items))
        refuse(script->errors, "too many arguments: the command is REALLOC ID SIZE");
    else if (object && object->bytes)
        print_outcome(script, heap_realloc(script->heap, object, size.bytes), "realloc",
                      object->key);
    else
        print_invalid_access(script);
}

/* Eight hex digits, in the order of a little-endian store: one nibble is spread to each byte. */
static uint64_t hex_digits(uint32_t word)
{
    uint64_t nibbles = word;
    nibbles = (nibbles | nibbles << 16) & 0x0000ffff0000ffff;
    nibbles = (nibbles | nibbles << 8) & 0x00ff00ff00ff00ff;
    nibbles = (nibbles | nibbles << 4) & 0x0f0f0f0f0f0f0f0f;
    uint64_t letters = (nibbles + 0x0606060606060606) >> 4 & 0x0101010101010101;
    return __builtin_bswap64(nibbles + 0x3030303030303030 + letters * ('a' - '9' - 1));
}

static void show_words(struct sink *out, const unsigned char *memory, size_t words)
{
    char text[SHOW_BATCH][9];
    for (size_t done = 0; done < words && is_still_read(out); done += SHOW_BATCH) {
        size_t count = MIN(words - done, SHOW_BATCH);
        for (size_t i = 0; i < count; i++, memory += sizeof(uint32_t)) {
            uint32_t word;
            __builtin_memcpy(&word, memory, sizeof word);
            __builtin_memcpy(text[i], &(uint64_t){hex_digits(word)}, sizeof(uint64_t));
            text[i][8] = '\n';
        }
        sink_write(out, (const char *)text, count * sizeof text[0]);
    }
}

static bool show_row(void *context, const struct extent *block)
{
    struct sink *out = context;
    uint64_t payload = block->size - block->tag_bytes;
    uint32_t tags[2];

    sink_printf(out, "%12lx  ", block->start);
    if (block->tag_bytes) {
        memcpy(&tags[0], (const void *)block->start, sizeof tags[0]);
        memcpy(&tags[1], (const void *)(block->start + KH_HEAP_TAG_BYTES + payload),
               sizeof tags[1]);
        sink_printf(out, "%08x  %10lu  %08x  ", tags[0], payload, tags[1]);
    } else {
        sink_printf(out, "%8s  %10lu  %8s  ", block->slots ? "slab" : "frames", payload, "");
    }
    if (block->used && block->owner != NO_OWNER)
        sink_printf(out, "object %lu\n", block->owner);
    else if (block->slots > 1)
        sink_printf(out, "%u free slots\n", block->slots);
    else
        sink_text(out, block->used ? "kernel\n" : "free\n");
    return is_still_read(out);
}

static void run_show(struct script *script, const struct line *line)
{
    const struct script_heap *heap = script->heap;
    (void)line;
    if (heap->own) {
        size_t bytes = heap->grows ? heap->tally.high_water : heap->bytes;
        show_words(script->out, heap->blocks, bytes / sizeof(uint32_t));
        return;
    }
    sink_printf(script->out, "%12s  %8s  %10s  %8s  owner\n", "address", "header", "payload",
                "footer");
    heap_walk(&script->view, true, show_row, script->out);
}

const struct command heap_commands[] = {
    {"ALLOC", "ID SIZE [ALIGN N]", 2, 6, run_alloc, "Allocate an object",
     "ALLOC 1 100\nALLOC 2 4K ALIGN 0x1000"},
    {"FREE", "ID", 1, 1, run_free, "Free an object", "ALLOC 1 100\nFREE 1"},
    {"REALLOC", "ID SIZE", 2, 3, run_realloc, "Resize an object, in place if possible",
     "ALLOC 1 100\nREALLOC 1 200"},
    {"SHOW", "", 0, 0, run_show, "Print the heap's words, or kmalloc's blocks",
     "HEAP 32\nALLOC 1 8\nSHOW", true},
    {0},
};
