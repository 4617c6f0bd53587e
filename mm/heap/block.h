/*
 * The block format. Nothing else in mm/ knows where a tag is.
 *
 *              offset                                           offset + 8 + bytes
 *                v                                                v
 *     ... fence | header | payload: `bytes`, 8-aligned | footer | header | ... | fence
 *
 * Header and footer are the same 32-bit tag: the payload's size, a multiple of 8, plus 1 if the
 * block is used. A used block has at least 8 bytes of payload; a free one may have none.
 * The fences look like used neighbours, so the first and last blocks need no special case.
 *
 * Offsets count from `base`, the first header.
 */
#ifndef KH_HEAP_BLOCK_H
#define KH_HEAP_BLOCK_H

#include <kheap/heap.h>

#include "../util/compiler.h"

#define GRANULE   ((size_t)8)
#define TAG_BYTES ((size_t)KH_HEAP_TAG_BYTES)
#define OVERHEAD  (2 * TAG_BYTES)
#define TAG_USED  1U
#define TAG_FENCE TAG_USED

KH_INLINE kh_overlay32 *header_at(unsigned char *base, size_t offset)
{
    return (kh_overlay32 *)(void *)(base + offset);
}

/* The footer of the block that ends at `end`. */
KH_INLINE kh_overlay32 *footer_before(unsigned char *base, size_t end)
{
    return (kh_overlay32 *)(void *)(base + end - TAG_BYTES);
}

KH_INLINE void *payload_at(unsigned char *base, size_t offset)
{
    return base + offset + TAG_BYTES;
}

/* Wraps to a huge offset for a pointer below the arena. */
KH_INLINE size_t offset_of(const unsigned char *base, const void *payload)
{
    return (uintptr_t)payload - TAG_BYTES - (uintptr_t)base;
}

KH_INLINE size_t block_end(size_t offset, size_t bytes)
{
    return offset + OVERHEAD + bytes;
}

KH_INLINE size_t payload_between(size_t offset, size_t end)
{
    return end - offset - OVERHEAD;
}

KH_INLINE void write_block(unsigned char *base, size_t offset, size_t bytes, uint32_t used)
{
    *header_at(base, offset) = (uint32_t)bytes + used;
    *footer_before(base, block_end(offset, bytes)) = (uint32_t)bytes + used;
}

/*
 * Whether a header that claims `bytes` and `used` is possible below `limit`, and the footer agrees.
 * Every size read from the arena passes through here before it is used as a distance.
 */
KH_INLINE bool footer_agrees(unsigned char *base, size_t offset, uint32_t bytes, uint32_t used,
                             size_t limit)
{
    return bytes % GRANULE == 0 && (uint64_t)offset + OVERHEAD + bytes <= limit &&
           *footer_before(base, block_end(offset, bytes)) == bytes + used;
}

/* The same, starting from the footer of a free block that ends at `end`. */
KH_INLINE bool header_agrees(unsigned char *base, size_t end, uint32_t bytes)
{
    return bytes % GRANULE == 0 && bytes < end && *header_at(base, end - OVERHEAD - bytes) == bytes;
}

KH_INLINE struct kh_heap_block describe_block(unsigned char *base, size_t offset)
{
    uint32_t tag = *header_at(base, offset);
    return (struct kh_heap_block){payload_at(base, offset), offset, tag & ~TAG_USED,
                                  tag & TAG_USED};
}

KH_INLINE bool block_is_sound(unsigned char *base, const struct kh_heap_block *block, size_t limit)
{
    return (block->bytes != 0 || !block->used) &&
           footer_agrees(base, block->offset, (uint32_t)block->bytes, block->used, limit);
}

#endif
