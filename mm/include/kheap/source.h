/* A ready frame source: a kh_buddy whose frames lie side by side in the address space. */
#ifndef KHEAP_SOURCE_H
#define KHEAP_SOURCE_H

#include <kheap/buddy.h>
#include <kheap/pool.h>

#ifdef __cplusplus
extern "C" {
#endif

struct kh_buddy_source {
    struct kh_buddy *buddy; /* with a lock of its own, if anything but one pool uses it */
    uintptr_t base;         /* the address of frame 0; best aligned to the largest block */
    size_t frame_bytes;
};

/*
 * Makes `config` draw on `source`, which must last as long as the pool. That sets `frames`,
 * `frame_bytes`, `free_part`, `alloc_at` and `alloc_run`. A frame at address 0 is reserved, since
 * it would be taken for NULL. KH_INVALID_ARGUMENT if there is no buddy, or `frame_bytes` is not a
 * power of two that divides `base`. O(log n).
 *
 * If no free block holds a run that the pool asks for, this source searches the buddy in O(n), with
 * both locks held. kh_frames does not have that fault.
 */
enum kh_status kh_buddy_source_connect(struct kh_buddy_source *source,
                                       struct kh_pool_config *config);

#ifdef __cplusplus
}
#endif

#endif
