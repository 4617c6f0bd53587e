/* Native commands: no header, or HEAP to choose the heap that they work on. */
#include "shell/commands/command.h"
#include "shell/formats/formats.h"
#include "shell/heap/script_heap.h"
#include "text/number.h"

/* kmalloc has one policy, so under a forced fit a heap that grows takes its place. */
static bool claim_native(struct session *session, struct line *line)
{
    if (!session->config.forces_fit || session->heap->own || !word_is(line->words[0], "ALLOC"))
        return false;
    struct script_heap *stand_in = heap_create_growing(session);
    if (!stand_in)
        return true;
    heap_destroy(session->kernel_heap);
    session->kernel_heap = stand_in;
    heap_enter(stand_in, &native_format, NULL);
    return false;
}

const struct format native_format = {.name = "native", .claim = claim_native, .walk = heap_walk};

bool read_heap_bytes(struct session *session, const char *word, size_t *bytes)
{
    static const struct argument argument = {"heap size", SIZE_NOTATION, 8, KH_HEAP_MAX_BYTES};
    return read_number(session, word, &argument, bytes) &&
           (*bytes % 8 == 0 || refuse(session, "heap size %.40s is not a multiple of 8", word));
}

static bool read_option(struct session *session, const char *name, const char *value,
                        struct heap_options *options)
{
    enum {
        FIT,
        MERGE,
        DEBUG
    };
    static const char *const names[] = {"FIT", "MERGE", "DEBUG", NULL};
    static const char *const switches[] = {"off", "on", NULL};

    int option = read_choice(session, "an option of HEAP", name, names);
    if (option < 0)
        return false;
    if (!value)
        return refuse(session, "%s needs a value", names[option]);
    int choice = read_choice(session, names[option], value, option == FIT ? fit_names : switches);
    if (option == FIT)
        options->fit = (enum kh_fit)choice;
    else if (option == MERGE)
        options->no_merge = !choice;
    else
        options->debug = choice;
    return choice >= 0;
}

static struct script_heap *heap_asked_for(struct session *session, const struct line *line)
{
    if (word_is(line->words[1], "kernel")) {
        if (line->count > 2)
            refuse(session, "HEAP kernel takes no options");
        return line->count > 2 ? NULL : session->kernel_heap;
    }
    struct heap_options options = {.fit = KH_FIRST_FIT};
    if (!read_heap_bytes(session, line->words[1], &options.bytes))
        return NULL;
    for (size_t i = 2; i < line->count; i += 2) {
        if (!read_option(session, line->words[i], i + 1 < line->count ? line->words[i + 1] : NULL,
                         &options))
            return NULL;
    }
    return heap_create(session, &options);
}

void run_heap(struct session *session, const struct line *line)
{
    struct script_heap *heap = heap_asked_for(session, line);
    if (heap) {
        session_leave(session);
        heap_enter(heap, &native_format, NULL);
    }
}
