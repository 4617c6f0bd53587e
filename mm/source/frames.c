/*
 * This makes a kh_frames the source of a pool. The pool calls it with its own lock held, and
 * perhaps with a CPU entered. So it does only what is quick, passes the stacks by, and never calls
 * a pool back. When that fails, the pool lets go of its lock and calls `search`, and then
 * `reclaim`.
 */
#include <kheap/kmalloc.h>

#include "../frames/place.h"
#include "../pool/state.h"

struct frames_source {
    struct source_extras extras; /* first, so that the pool finds them at its context */
    struct kh_frames *frames;
    uint64_t limit;
    const struct kh_hooks *lock; /* the frames', or none if the pool holds that very lock */
};

struct pool_on_frames {
    struct frames_source source;
    struct frame_user user;
    unsigned char control[KH_POOL_CONTROL_BYTES];
};

/* NULL for NO_FRAME. */
static void *pointer_to_frame(const struct kh_frames *frames, uint64_t frame)
{
    return frame == NO_FRAME ? NULL
                             : (void *)(frames->direct_map + (uintptr_t)address_of(frames, frame));
}

static uint64_t frame_of_pointer(const struct kh_frames *frames, const void *memory)
{
    uintptr_t offset = (uintptr_t)memory - (uintptr_t)pointer_to_frame(frames, frames->mapped_from);
    return frames->mapped_from + (offset >> frames->frame_shift);
}

static size_t frames_for(const struct kh_frames *frames, size_t bytes)
{
    return ((bytes - 1) >> frames->frame_shift) + 1;
}

/* With the lock held. */
static struct run_request request_for(const struct frames_source *source, size_t bytes,
                                      size_t alignment)
{
    const struct kh_frames *frames = source->frames;
    return (struct run_request){.count = frames_for(frames, bytes),
                                .alignment = frames_for(frames, alignment),
                                .offset = frames->direct_map >> frames->frame_shift,
                                .from = frames->mapped_from,
                                .limit = kh_min64(source->limit, frames->mapped_limit)};
}

/*
 * In scattered memory the lowest large block may be far from the pools, where it would spoil one
 * more huge page. The nearest frame below it that is not free tells: that is never far, or there
 * would be a lower block.
 */
static bool lies_beside_a_pool(struct place place, uint64_t count)
{
    const uint8_t *states = state_of_frame(place.bank, place.first);
    for (uint64_t left = kh_min64(2 * count, place.first - place.bank->first); left > 0; left--) {
        uint8_t below = kh_load(--states);
        if (below != ITEM_SHARED)
            return below >= FRAME_POOLED && below <= FRAME_OWN;
    }
    return true;
}

static void *give_pool_frames(void *context, size_t bytes, size_t alignment)
{
    const struct frames_source *source = context;
    uintptr_t saved = kh_lock(source->lock);
    struct run_request request = request_for(source, bytes, alignment);
    struct place place = kh_frames_find(source->frames, &request, FOR_A_POOL);
    bool suits =
        place.bank && (!source->extras.less_would_do || lies_beside_a_pool(place, request.count));
    if (suits)
        mark_taken(source->frames, place, request.count, FOR_A_POOL);
    kh_unlock(source->lock, saved);
    return suits ? pointer_to_frame(source->frames, place.first) : NULL;
}

static void *search_for_pool(struct source_extras *extras, size_t bytes, size_t alignment,
                             enum effort effort)
{
    const struct frames_source *source = KH_CONTAINER(extras, struct frames_source, extras);
    uintptr_t saved = kh_lock(&source->frames->hooks);
    struct run_request request = request_for(source, bytes, alignment);
    kh_unlock(&source->frames->hooks, saved);
    size_t steps = effort == BEFORE_RECLAIM ? steps_before_reclaim(source->frames) : ALL_STEPS;
    return pointer_to_frame(source->frames,
                            kh_frames_search(source->frames, &request, FOR_A_POOL, steps));
}

static bool give_pool_frames_at(void *context, void *memory, size_t bytes)
{
    const struct frames_source *source = context;
    struct kh_frames *frames = source->frames;
    uint64_t first = frame_of_pointer(frames, memory);
    uintptr_t saved = kh_lock(source->lock);
    const struct bank *bank = bank_of(frames, first);
    struct run_request request = request_for(source, bytes, ANY_ALIGNMENT);
    bool is_free = bank && run_is_in_bounds(&request, first) &&
                   kh_buddy_run_is_free(bank->buddy, first - bank->base, request.count);
    if (is_free)
        mark_taken(frames, (struct place){bank, first}, request.count, FOR_A_POOL);
    kh_unlock(source->lock, saved);
    return is_free;
}

static void take_pool_frames_back(void *context, void *memory, size_t bytes)
{
    const struct frames_source *source = context;
    struct kh_frames *frames = source->frames;
    uint64_t first = frame_of_pointer(frames, memory);
    uintptr_t saved = kh_lock(source->lock);
    mark_free(frames, bank_of(frames, first), first, frames_for(frames, bytes));
    kh_unlock(source->lock, saved);
}

static void reclaim_for_pool(void *context, bool may_wait)
{
    kh_frames_reclaim(((const struct frames_source *)context)->frames, may_wait);
}

static bool ask_for_pool(struct source_extras *extras, size_t bytes)
{
    return ask_embedder(KH_CONTAINER(extras, struct frames_source, extras)->frames, bytes);
}

static void trim_pool(void *pool)
{
    kh_pool_trim(pool);
}

/* The hooks have one context, so a pool that has its own cannot be given the frames' lock. */
static struct kh_pool_config config_for(struct frames_source *source,
                                        const struct kh_pool_config *given)
{
    static const struct kh_hooks no_lock;
    const struct kh_hooks *hooks = &source->frames->hooks;
    struct kh_pool_config config = given ? *given : (struct kh_pool_config){.hooks = *hooks};
    if (hooks->lock && !config.hooks.lock && !config.hooks.context)
        config.hooks =
            (struct kh_hooks){hooks->lock, hooks->unlock, config.hooks.report, hooks->context};
    if (config.hooks.lock == hooks->lock && config.hooks.context == hooks->context)
        source->lock = &no_lock;
    config.frames = (struct kh_frame_source){.context = source};
    config.frame_bytes = (size_t)1 << source->frames->frame_shift;
    config.alloc_run = give_pool_frames;
    config.alloc_at = give_pool_frames_at;
    config.free_part = take_pool_frames_back;
    config.reclaim = reclaim_for_pool;
    return config;
}

static bool map_suits_pools(const struct kh_frames *frames)
{
    return kh_padding(frames->direct_map, (size_t)1 << frames->frame_shift) == 0;
}

static struct frames_source source_below(struct kh_frames *frames, uint64_t limit)
{
    return (struct frames_source){{.search = search_for_pool, .low_memory = ask_for_pool},
                                  frames,
                                  limit >> frames->frame_shift,
                                  &frames->hooks};
}

/* kmalloc's pool may be set up again, and is then on the list already. */
static struct kh_pool *enlist(struct kh_frames *frames, struct frame_user *user,
                              struct kh_pool *pool)
{
    pool->source.has_extras = true;
    uintptr_t saved = kh_lock(&frames->hooks);
    if (!user->trim) {
        *user = (struct frame_user){trim_pool, pool, frames->users};
        kh_store_release(&frames->users, user);
    }
    kh_unlock(&frames->hooks, saved);
    return pool;
}

struct kh_pool *kh_pool_init_on_frames(struct kh_frames *frames, uint64_t limit,
                                       const struct kh_pool_config *config)
{
    struct frames_source anywhere = source_below(frames, UINT64_MAX);
    struct pool_on_frames *made =
        map_suits_pools(frames)
            ? search_for_pool(&anywhere.extras, sizeof *made, ANY_ALIGNMENT, AFTER_RECLAIM)
            : NULL;
    if (!made)
        return NULL;
    made->source = source_below(frames, limit);
    made->user.trim = NULL;
    struct kh_pool_config full = config_for(&made->source, config);
    struct kh_pool *pool = kh_pool_init(made->control, sizeof made->control, &full);
    if (!pool)
        take_pool_frames_back(&anywhere, made, sizeof *made);
    return pool ? enlist(frames, &made->user, pool) : NULL;
}

#ifndef KH_NO_KMALLOC

/* A config that is refused leaves the earlier pool, and so its source, as they were. */
struct kh_pool *kh_kmalloc_init_on_frames(struct kh_frames *frames,
                                          const struct kh_pool_config *config)
{
    static struct frames_source source;
    struct frames_source fresh = source_below(frames, UINT64_MAX);
    struct kh_pool_config full = config_for(&fresh, config);
    full.frames.context = &source;
    struct kh_pool *pool = map_suits_pools(frames) ? kh_kmalloc_init(&full) : NULL;
    if (!pool)
        return NULL;
    source = fresh;
    return enlist(frames, &frames->kmalloc, pool);
}

#endif
