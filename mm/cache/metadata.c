/*
 * Metadata comes in whole cache lines, so that two CPUs never write to one line. The lines are cut
 * by first fit from metadata blocks of up to a page, which are ordinary blocks in the pool's
 * arenas. Those are in a tree by address, where each weighs as much as its longest run of free
 * lines.
 */
#include "metadata.h"

#define LINE_BYTES        ((size_t)64)
#define RESERVE_LINES     26U /* a descriptor and two nodes of the page map */
#define LEAST_BLOCK_LINES 8U
#define MOST_BLOCK_LINES  59U /* with the rest of a block, these fit in an arena of one page */

/* Its lines start at the next multiple of their size. */
struct metadata_block {
    unsigned char cushion[128]; /* never used, so that a short overrun from below does no harm */
    struct avl_node node;
    uint64_t free_lines;
    size_t lines;
};

static size_t lines_for(size_t bytes)
{
    return (bytes + LINE_BYTES - 1) / LINE_BYTES;
}

static uint64_t low_bits(size_t count)
{
    return (UINT64_C(1) << count) - 1;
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

/* A block is about a 64th of the pool, so that a small pool spends little on them. */
static struct metadata_block *add_metadata_block(struct kh_pool *pool, size_t least_lines)
{
    struct avl_tree *tree = &pool->caches.metadata;
    size_t usual = LEAST_BLOCK_LINES + pool->source.held_bytes / (64 * LINE_BYTES);
    size_t lines = kh_max(kh_min(usual, MOST_BLOCK_LINES), least_lines);
    struct metadata_block *block =
        kh_pool_allocate_slowly(pool, metadata_block_bytes(lines), ANY_ALIGNMENT, TAGGED_BLOCK);
    if (!block)
        block = kh_pool_allocate_slowly(pool, metadata_block_bytes(lines = least_lines),
                                        ANY_ALIGNMENT, TAGGED_BLOCK);
    if (!block)
        return NULL;
    block->node = (struct avl_node){.key = (uintptr_t)block, .weight = lines};
    block->free_lines = low_bits(lines);
    block->lines = lines;
    kh_avl_insert(tree, &block->node);
    return block;
}

void *kh_metadata_alloc(struct kh_pool *pool, size_t bytes)
{
    size_t lines = lines_for(bytes);
    struct metadata_block *block =
        metadata_block_of(avl_first_heavy(&pool->caches.metadata, lines, NULL));
    if (!block && !(block = add_metadata_block(pool, lines)))
        return NULL;
    uint64_t starts = block->free_lines;
    for (size_t more = 1; more < lines; more++)
        starts &= starts >> 1;
    unsigned first = kh_lowest_bit(starts);
    set_free_lines(block, block->free_lines & ~(low_bits(lines) << first));
    return (void *)(first_line(block) + first * LINE_BYTES);
}

static void end_if_unused(struct kh_pool *pool, struct metadata_block *block)
{
    if (block->free_lines != low_bits(block->lines))
        return;
    kh_avl_remove(&pool->caches.metadata, &block->node);
    kh_pool_deallocate_slowly(pool, block);
}

void kh_metadata_free(struct kh_pool *pool, void *memory, size_t bytes)
{
    struct metadata_block *block =
        metadata_block_of(kh_avl_at_most(&pool->caches.metadata, (uintptr_t)memory));
    size_t first = ((uintptr_t)memory - first_line(block)) / LINE_BYTES;
    set_free_lines(block, block->free_lines | low_bits(lines_for(bytes)) << first);
    end_if_unused(pool, block);
}

bool kh_metadata_reserve(struct kh_pool *pool)
{
    return avl_heaviest(pool->caches.metadata.root) < RESERVE_LINES &&
           add_metadata_block(pool, RESERVE_LINES);
}

void kh_metadata_trim(struct kh_pool *pool)
{
    struct avl_node *node = avl_first_heavy(&pool->caches.metadata, RESERVE_LINES, NULL);
    for (struct avl_node *next; node; node = next) {
        next = kh_avl_next_heavy(kh_avl_neighbour(node, AVL_HIGHER), RESERVE_LINES);
        end_if_unused(pool, metadata_block_of(node));
    }
}

bool kh_metadata_holds(const struct kh_pool *pool, uintptr_t address)
{
    const struct metadata_block *block =
        metadata_block_of(kh_avl_at_most(&pool->caches.metadata, address));
    return block && address - (uintptr_t)block < metadata_block_bytes(block->lines);
}

void kh_metadata_discount(const struct kh_pool *pool, struct kh_pool_stats *stats)
{
    struct avl_node *node = avl_first(&pool->caches.metadata);
    for (; node; node = kh_avl_neighbour(node, AVL_HIGHER)) {
        stats->used_blocks--;
        stats->used_bytes -=
            bytes_with_tags(pool, metadata_block_bytes(metadata_block_of(node)->lines));
    }
}
