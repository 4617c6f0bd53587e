/*
 * This is the format of a block. Nothing else but kh_heap_size_unchecked knows where a tag is.
 *
 *              block                                            block + 8 + bytes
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
#define TAG_FREE  0U
#define TAG_USED  1U
#define TAG_FENCE TAG_USED

KH_INLINE kh_overlay32 *header_of(unsigned char *block)
{
    return (kh_overlay32 *)(void *)block;
}

KH_INLINE kh_overlay32 *footer_of(unsigned char *block, size_t bytes)
{
    return header_of(block + TAG_BYTES + bytes);
}

/* The footer of the block that ends at `boundary`. */
KH_INLINE kh_overlay32 *footer_before(unsigned char *boundary)
{
    return header_of(boundary - TAG_BYTES);
}

KH_INLINE void *payload_of(unsigned char *block)
{
    return block + TAG_BYTES;
}

KH_INLINE unsigned char *block_of(const void *payload)
{
    return (unsigned char *)((uintptr_t)payload - TAG_BYTES);
}

KH_INLINE unsigned char *block_after(unsigned char *block, size_t bytes)
{
    return block + OVERHEAD + bytes;
}

/* The block with `bytes` of payload that ends at `boundary`. */
KH_INLINE unsigned char *block_before(unsigned char *boundary, size_t bytes)
{
    return boundary - OVERHEAD - bytes;
}

KH_ALWAYS_INLINE void write_block(unsigned char *block, size_t bytes, uint32_t used)
{
    *header_of(block) = *footer_of(block, bytes) = (uint32_t)bytes + used;
}

/*
 * Leaves the first `kept` bytes of a block alone, and makes the rest, if there is any, a free
 * block. It returns the payload of that free block.
 */
KH_ALWAYS_INLINE size_t write_remainder(unsigned char *block, size_t bytes, size_t kept)
{
    size_t rest = bytes - kept;
    if (rest != 0) {
        rest -= OVERHEAD;
        *header_of(block_after(block, kept)) = *footer_of(block, bytes) = (uint32_t)rest;
    }
    return rest;
}

/* A used block's payload. Any other tag, a fence's too, gives a size that footer_agrees refuses. */
KH_INLINE size_t used_payload(uint32_t tag)
{
    if (sizeof(size_t) > sizeof tag)
        return (size_t)(uint32_t)(tag - GRANULE - TAG_USED) + GRANULE;
    return tag == TAG_FENCE ? TAG_FENCE : tag - TAG_USED;
}

/*
 * Whether the block at `offset` can have `bytes` in an arena of `size`, and its footer is `tag`.
 * `offset` is a multiple of 8, and at most `size`.
 * Every size read from the arena passes through this or the next function before it is trusted.
 */
KH_ALWAYS_INLINE bool footer_agrees(unsigned char *block, size_t offset, size_t bytes, uint32_t tag,
                                    size_t size)
{
    if (KH_UNLIKELY(bytes % GRANULE != 0))
        return false;
    /* The two tests are the same, but the sum could wrap in 32 bits. */
    if (KH_UNLIKELY(sizeof(size_t) > sizeof tag ? offset + OVERHEAD + bytes > size
                                                : bytes >= size - offset))
        return false;
    return *footer_of(block, bytes) == tag;
}

/*
 * This checks from the other side, for a free block that ends at `boundary`, which is at `offset`.
 */
KH_ALWAYS_INLINE bool header_agrees(unsigned char *boundary, size_t bytes, size_t offset)
{
    if (KH_UNLIKELY(bytes % GRANULE != 0))
        return false;
    if (KH_UNLIKELY(bytes >= offset))
        return false;
    return *header_of(block_before(boundary, bytes)) == (uint32_t)bytes;
}

KH_INLINE struct kh_heap_block describe_block(unsigned char *base, size_t offset)
{
    uint32_t tag = *header_of(base + offset);
    return (struct kh_heap_block){payload_of(base + offset), offset, tag & ~TAG_USED,
                                  tag & TAG_USED, false};
}

KH_INLINE size_t block_end(const struct kh_heap_block *block)
{
    return block->offset + OVERHEAD + block->bytes;
}

KH_INLINE bool block_is_sound(const struct kh_heap_block *block, size_t arena_bytes)
{
    uint32_t tag = (uint32_t)block->bytes + block->used;
    return tag != TAG_FENCE &&
           footer_agrees(block_of(block->payload), block->offset, block->bytes, tag, arena_bytes);
}

#endif
