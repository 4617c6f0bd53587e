/* Other people's allocators as contenders. Their code comes from the installed packages. */
#include <dlfcn.h>
#include <limits.h>
#include <malloc.h>
#include <stdlib.h>

#include "contender.h"

/* Counts nothing past the last payload, which favours the peer by a few bytes. */
static size_t as_far_as_reached(size_t reach)
{
    return reach;
}

/* dlmalloc, from Boost.Container, which installs no header for these. */
void *create_mspace_with_base(void *base, size_t capacity, int locked);
void *mspace_malloc(void *space, size_t bytes);
void *mspace_realloc(void *space, void *memory, size_t bytes);
void *mspace_memalign(void *space, size_t alignment, size_t bytes);
void mspace_free(void *space, void *memory);

static void *space;

static void start_dlmalloc(unsigned char *arena, size_t bytes)
{
    (void)bytes;
    space = create_mspace_with_base(arena, ARENA_BYTES, true);
}

static void start_unlocked_dlmalloc(unsigned char *arena, size_t bytes)
{
    (void)bytes;
    space = create_mspace_with_base(arena, ARENA_BYTES, false);
}

DEFINE_REPLAY(replay_dlmalloc, mspace_malloc(space, operation->size), mspace_free(space, *slot),
              mspace_realloc(space, *slot, operation->size))

DEFINE_LOAD_REPLAY(load_dlmalloc, mspace_malloc(space, operation->size),
                   mspace_memalign(space, alignment, operation->size), mspace_free(space, *slot))

const struct contender dlmalloc_contender = {"dlmalloc", start_dlmalloc, replay_dlmalloc,
                                             as_far_as_reached, load_dlmalloc};
const struct contender unlocked_dlmalloc_contender = {"dlmalloc-unlocked", start_unlocked_dlmalloc,
                                                      replay_dlmalloc, as_far_as_reached};

/* newlib-nano, under the names that bench.mk gives it. */
void *newlib_malloc(size_t bytes);
void *newlib_realloc(void *memory, size_t bytes);
void newlib_free(void *memory);
void *newlib_sbrk(ptrdiff_t bytes);
extern void *newlib_free_list;

static unsigned char *nano_break;

void *newlib_sbrk(ptrdiff_t bytes)
{
    nano_break += bytes;
    return nano_break - bytes;
}

static void start_nano(unsigned char *arena, size_t bytes)
{
    (void)bytes;
    nano_break = arena;
    newlib_free_list = NULL;
}

DEFINE_REPLAY(replay_nano, newlib_malloc(operation->size), newlib_free(*slot),
              newlib_realloc(*slot, operation->size))

const struct contender nano_contender = {"newlib-nano", start_nano, replay_nano, as_far_as_reached};

/*
 * Told to keep its memory, so that like the others it meets no page faults after the first round.
 */
static void start_glibc(unsigned char *arena, size_t bytes)
{
    (void)arena;
    (void)bytes;
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, INT_MAX);
}

DEFINE_REPLAY(replay_glibc, malloc(operation->size), free(*slot), realloc(*slot, operation->size))

const struct contender glibc_contender = {"glibc", start_glibc, replay_glibc, NULL};

/* Loaded, not linked: linking it would replace glibc's malloc. */
static void *(*mi_malloc)(size_t bytes);
static void *(*mi_realloc)(void *memory, size_t bytes);
static void *(*mi_malloc_aligned)(size_t bytes, size_t alignment);
static void (*mi_free)(void *memory);

static void start_mimalloc(unsigned char *arena, size_t bytes)
{
    (void)arena;
    (void)bytes;
    void *library = dlopen("libmimalloc.so", RTLD_NOW | RTLD_LOCAL);
    if (!library)
        die(dlerror());
    *(void **)&mi_malloc = dlsym(library, "mi_malloc");
    *(void **)&mi_realloc = dlsym(library, "mi_realloc");
    *(void **)&mi_malloc_aligned = dlsym(library, "mi_malloc_aligned");
    *(void **)&mi_free = dlsym(library, "mi_free");
}

DEFINE_REPLAY(replay_mimalloc, mi_malloc(operation->size), mi_free(*slot),
              mi_realloc(*slot, operation->size))

DEFINE_LOAD_REPLAY(load_mimalloc, mi_malloc(operation->size),
                   mi_malloc_aligned(operation->size, alignment), mi_free(*slot))

const struct contender mimalloc_contender = {"mimalloc", start_mimalloc, replay_mimalloc, NULL,
                                             load_mimalloc};
