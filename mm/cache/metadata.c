/*
 * Metadata comes in whole cache lines, so that two CPUs never write to one line. The lines are cut
 * by first fit from metadata blocks of up to a page. Those are in a tree by address, where each
 * weighs as much as its longest run of free lines. Anything larger has a block to itself.
 *
 * On kh_frames a block has frames of its own, which a stale pointer to a small object cannot reach.
 * Elsewhere a page may be dear, so one that fits is an ordinary block in an arena.
 */
#include "metadata.h"

#define LINE_BYTES        ((size_t)64)
#define LEAST_BLOCK_LINES 8U
#define MOST_BLOCK_LINES  59U /* with the rest of a block, these fit in an arena of one page */

/* Its lines start at the next multiple of their size. */
struct metadata_block {
    unsigned char cushion[128]; /* never used, so that a short overrun from below does no harm */
    struct avl_node node;
    uint64_t free_lines;
    size_t lines;
    size_t frame_bytes; /* 0 if it is in an arena */
};

static size_t lines_for(size_t bytes)
{
    return (bytes + LINE_BYTES - 1) / LINE_BYTES;
}

static uint64_t low_bits(size_t count)
{
    return count <= MOST_BLOCK_LINES ? (UINT64_C(1) << count) - 1 : 0;
}

static size_t metadata_block_bytes(size_t lines)
{
    return sizeof(struct metadata_block) + LINE_BYTES - GRANULE + lines * LINE_BYTES;
}

static uintptr_t first_line(const struct metadata_block *block)
{
    return (uintptr_t)(block + 1) + kh_padding((uintptr_t)(block + 1), LINE_BYTES);
}

static struct metadata_block *metadata_block_of(struct avl_node *node)
{
    return node ? KH_CONTAINER(node, struct metadata_block, node) : NULL;
}

static void set_free_lines(struct metadata_block *block, uint64_t lines)
{
    size_t longest = 0;
    block->free_lines = lines;
    while (lines != 0) {
        lines >>= kh_lowest_bit(lines);
        longest = kh_max(longest, kh_lowest_bit(~lines));
        lines &= lines + 1;
    }
    avl_reweigh(&block->node, longest);
}

static struct metadata_block *add_metadata_block(struct kh_pool *pool, size_t lines)
{
    size_t bytes = metadata_block_bytes(lines);
    bool wants_frames = pool->source.has_extras ? pool->source.frame_bytes <= SLAB_PAGE_BYTES
                                                : bytes > pool->most_small_bytes;
    size_t frame_bytes = wants_frames ? kh_source_size(&pool->source, bytes, ANY_ALIGNMENT) : 0;
    struct metadata_block *block =
        wants_frames ? kh_pool_take_frames(pool, frame_bytes, ANY_ALIGNMENT, false) : NULL;
    frame_bytes = block ? frame_bytes : 0;
    if (!block && !(block = kh_pool_allocate_slowly(pool, bytes, ANY_ALIGNMENT, TAGGED_BLOCK)))
        return NULL;
    block->node = (struct avl_node){.key = (uintptr_t)block, .weight = low_bits(lines) ? lines : 0};
    block->free_lines = low_bits(lines);
    block->lines = lines;
    block->frame_bytes = frame_bytes;
    kh_avl_insert(&pool->caches.metadata, &block->node);
    return block;
}

/* A block in an arena is about a 64th of the pool, so that a small pool spends little on them. */
void *kh_metadata_alloc(struct kh_pool *pool, size_t bytes)
{
    size_t lines = lines_for(bytes);
    size_t usual = pool->source.has_extras
                       ? MOST_BLOCK_LINES
                       : kh_min(LEAST_BLOCK_LINES + pool->source.held_bytes / (64 * LINE_BYTES),
                                MOST_BLOCK_LINES);
    struct metadata_block *block =
        metadata_block_of(avl_first_heavy(&pool->caches.metadata, lines, NULL));
    if (!block && !(lines < usual && (block = add_metadata_block(pool, usual))) &&
        !(block = add_metadata_block(pool, lines)))
        return NULL;
    uint64_t starts = block->free_lines;
    for (size_t more = 1; starts != 0 && more < lines; more++)
        starts &= starts >> 1;
    unsigned first = starts ? kh_lowest_bit(starts) : 0;
    set_free_lines(block, block->free_lines & ~(low_bits(lines) << first));
    return (void *)(first_line(block) + first * LINE_BYTES);
}

void kh_metadata_free(struct kh_pool *pool, void *memory, size_t bytes)
{
    struct metadata_block *block =
        metadata_block_of(kh_avl_at_most(&pool->caches.metadata, (uintptr_t)memory));
    size_t first = ((uintptr_t)memory - first_line(block)) / LINE_BYTES;
    set_free_lines(block, block->free_lines | low_bits(lines_for(bytes)) << first);
    if (block->free_lines != low_bits(block->lines))
        return;
    kh_avl_remove(&pool->caches.metadata, &block->node);
    if (block->frame_bytes != 0)
        kh_pool_give_frames(pool, (uintptr_t)block, block->frame_bytes);
    else
        kh_pool_deallocate_slowly(pool, block);
}

bool kh_metadata_overlaps(const struct kh_pool *pool, uintptr_t start, size_t bytes)
{
    const struct metadata_block *block =
        metadata_block_of(kh_avl_at_most(&pool->caches.metadata, start + (bytes - 1)));
    return block && start < (uintptr_t)block +
                                kh_max(metadata_block_bytes(block->lines), block->frame_bytes);
}

void kh_metadata_discount(const struct kh_pool *pool, struct kh_pool_stats *stats)
{
    struct avl_node *node = avl_first(&pool->caches.metadata);
    for (; node; node = kh_avl_neighbour(node, AVL_HIGHER)) {
        const struct metadata_block *block = metadata_block_of(node);
        stats->used_blocks -= block->frame_bytes == 0;
        stats->used_bytes -=
            block->frame_bytes == 0 ? bytes_with_tags(pool, metadata_block_bytes(block->lines)) : 0;
    }
}
