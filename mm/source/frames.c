/*
 * This makes the frames a source for pools. A pool calls it with its own lock held, and perhaps
 * with a CPU entered. So it goes straight to the banks, and never calls a pool back. When that
 * fails, the pool releases its lock and calls `reclaim`, which may do both.
 */
#include <kheap/kmalloc.h>

#include "../frames/state.h"

struct pool_on_frames {
    struct frame_user user;
    unsigned char control[KH_POOL_CONTROL_BYTES];
};

static uintptr_t pointer_to_frame(const struct kh_frames *frames, uint64_t frame)
{
    return frames->direct_map + (uintptr_t)address_of(frames, frame);
}

static size_t frames_for(const struct kh_frames *frames, size_t bytes)
{
    return ((bytes - 1) >> frames->frame_shift) + 1;
}

static uint64_t frame_of_pointer(const struct kh_frames *frames, const void *memory)
{
    uint64_t lowest = frames->banks->first;
    return lowest + (((uintptr_t)memory - pointer_to_frame(frames, lowest)) >> frames->frame_shift);
}

/* With the lock held. */
static uint64_t limit_for(const struct frame_user *user)
{
    return kh_min64(user->limit, user->frames->mapped_limit);
}

static void *give_pool_frames(void *context, size_t bytes, size_t alignment)
{
    const struct frame_user *user = context;
    struct kh_frames *frames = user->frames;
    uint64_t lowest = frames->banks->first;
    uintptr_t saved = kh_lock(&frames->hooks);
    struct run_request request = {.count = frames_for(frames, bytes),
                                  .alignment = frames_for(frames, alignment),
                                  .offset = frames->direct_map >> frames->frame_shift,
                                  .from = lowest +
                                          (pointer_to_frame(frames, lowest) == 0), /* not NULL */
                                  .limit = limit_for(user)};
    uint64_t first = kh_banks_take(frames, request, FRAME_POOLED);
    kh_unlock(&frames->hooks, saved);
    return first == NO_FRAME ? NULL : (void *)pointer_to_frame(frames, first);
}

static bool give_pool_frames_at(void *context, void *memory, size_t bytes)
{
    const struct frame_user *user = context;
    struct kh_frames *frames = user->frames;
    uint64_t first = frame_of_pointer(frames, memory);
    size_t count = frames_for(frames, bytes);
    const struct bank *bank = bank_of(frames, first);
    uintptr_t saved = kh_lock(&frames->hooks);
    bool is_taken = bank && first + count <= limit_for(user) &&
                    kh_buddy_take_run_at(bank->buddy, first - bank->base, count);
    if (is_taken)
        kh_memset(state_of_frame(bank, first), FRAME_POOLED, count);
    kh_unlock(&frames->hooks, saved);
    return is_taken;
}

static void take_pool_frames_back(void *context, void *memory, size_t bytes)
{
    struct kh_frames *frames = ((const struct frame_user *)context)->frames;
    uint64_t first = frame_of_pointer(frames, memory);
    uintptr_t saved = kh_lock(&frames->hooks);
    kh_banks_give(frames, bank_of(frames, first), first, frames_for(frames, bytes));
    kh_unlock(&frames->hooks, saved);
}

static void reclaim_for_pool(void *context, bool may_wait)
{
    kh_frames_reclaim(((const struct frame_user *)context)->frames, may_wait);
}

static struct kh_pool_config config_for(struct frame_user *user, const struct kh_pool_config *given)
{
    struct kh_pool_config config =
        given ? *given
              : (struct kh_pool_config){.hooks = {.report = user->frames->hooks.report,
                                                  .context = user->frames->hooks.context}};
    config.frames = (struct kh_frame_source){.context = user};
    config.frame_bytes = (size_t)1 << user->frames->frame_shift;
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

static struct kh_pool *enlist(struct frame_user *user, struct kh_pool *pool)
{
    struct kh_frames *frames = user->frames;
    uintptr_t saved = kh_lock(&frames->hooks);
    if (pool && !user->pool) {
        user->pool = pool;
        user->trim = kh_pool_trim;
        user->next = frames->users;
        kh_store_release(&frames->users, user);
    }
    kh_unlock(&frames->hooks, saved);
    return pool;
}

struct kh_pool *kh_pool_init_on_frames(struct kh_frames *frames, uint64_t limit,
                                       const struct kh_pool_config *config)
{
    struct frame_user anywhere = {.frames = frames, .limit = NO_FRAME};
    struct pool_on_frames *made =
        map_suits_pools(frames) ? give_pool_frames(&anywhere, sizeof *made, ANY_ALIGNMENT) : NULL;
    if (!made)
        return NULL;
    made->user = (struct frame_user){.frames = frames, .limit = limit >> frames->frame_shift};
    struct kh_pool_config full = config_for(&made->user, config);
    struct kh_pool *pool =
        enlist(&made->user, kh_pool_init(made->control, sizeof made->control, &full));
    if (!pool)
        take_pool_frames_back(&anywhere, made, sizeof *made);
    return pool;
}

#ifndef KH_NO_KMALLOC

struct kh_pool *kh_kmalloc_init_on_frames(struct kh_frames *frames,
                                          const struct kh_pool_config *config)
{
    frames->kmalloc.frames = frames;
    frames->kmalloc.limit = NO_FRAME;
    struct kh_pool_config full = config_for(&frames->kmalloc, config);
    return map_suits_pools(frames) ? enlist(&frames->kmalloc, kh_kmalloc_init(&full)) : NULL;
}

#endif
