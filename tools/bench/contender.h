/* An allocator under test. */
#ifndef BENCH_CONTENDER_H
#define BENCH_CONTENDER_H

#include "sources.h"
#include "trace.h"

struct contender {
    const char *name;

    /*
     * Starts afresh. Those that manage given memory use `arena`, which is aligned to ARENA_BYTES.
     */
    void (*start)(unsigned char *arena, size_t bytes);
    void (*replay)(const struct operation *operation, const struct operation *end, void **slots);

    /*
     * The memory that the run needed, given how far into the arena its blocks reached. If NULL, the
     * allocator gets its own memory, and the process's peak resident size is used.
     */
    size_t (*needed)(size_t reach);

    /* As `replay`, for a load. It may be NULL. */
    void (*replay_load)(const struct operation *operation, const struct operation *end,
                        void **slots, size_t alignment);
};

/* Defines a replay loop with direct calls. The expressions may use `slot` and `operation`. */
#define DEFINE_REPLAY(name, alloc_call, free_call, realloc_call)                                   \
    static void name(const struct operation *operation, const struct operation *end, void **slots) \
    {                                                                                              \
        for (; operation < end; operation++) {                                                     \
            void **slot = &slots[operation->id];                                                   \
            if (operation->call == CALL_ALLOC)                                                     \
                *slot = (alloc_call);                                                              \
            else if (operation->call == CALL_FREE)                                                 \
                (free_call);                                                                       \
            else                                                                                   \
                *slot = (realloc_call);                                                            \
        }                                                                                          \
    }

/* The same for a load. The expressions may also use `alignment`. */
#define DEFINE_LOAD_REPLAY(name, alloc_call, aligned_call, free_call)                              \
    static void name(const struct operation *operation, const struct operation *end, void **slots, \
                     size_t alignment)                                                             \
    {                                                                                              \
        for (; operation < end; operation++) {                                                     \
            void **slot = &slots[operation->id];                                                   \
            this_cpu = operation->cpu;                                                             \
            if (operation->call == CALL_FREE)                                                      \
                (free_call);                                                                       \
            else                                                                                   \
                *slot = alignment ? (aligned_call) : (alloc_call);                                 \
        }                                                                                          \
    }

extern const struct contender heap_contender, kmalloc_contender, whole_source_contender,
    buddy_contender, locked_heap_contender, cached_contender, shared_caches_contender,
    locked_buddy_contender, hookless_contender, on_frames_contender, cached_on_frames_contender;
extern const struct contender dlmalloc_contender, unlocked_dlmalloc_contender, nano_contender,
    glibc_contender, mimalloc_contender;
extern const struct contender free_list_contender, frames_contender;

#endif
