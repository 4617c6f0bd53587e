/* Follows the DMA recipe in docs/porting.md, with which the test links it. */
#include <string.h>

#include "kheap.h"
#include "require.h"

#define MEMORY_BYTES ((size_t)64 << 20)
#define LIMIT        ((size_t)16 << 20)
#define LINE         ((size_t)64)

void set_up_dma(struct kh_frames *frames, struct kh_hooks hooks);
void *dma_alloc(size_t bytes);
struct kh_pool *the_dma_pool(void);

int main(void)
{
    static char *buffers[30000];
    char *memory = aligned_alloc(MEMORY_BYTES, MEMORY_BYTES);
    struct kh_memory_range range = {0, MEMORY_BYTES, KH_MEMORY_USABLE};
    struct kh_frames *frames = kh_frames_init(&(struct kh_frames_config){
        .ranges = &range, .range_count = 1, .direct_map = (uintptr_t)memory});
    uint64_t high_frames = kh_frames_free_count(frames) - LIMIT / 4096;
    set_up_dma(frames, (struct kh_hooks){NULL, NULL, NULL, NULL});
    REQUIRE(!dma_alloc(SIZE_MAX));

    /* The device overwrites every line that a buffer touches. */
    size_t count = 0;
    for (size_t bytes = 1; (buffers[count] = dma_alloc(bytes)); bytes = 1 + count * 37 % 1500) {
        size_t offset = (size_t)(buffers[count++] - memory);
        REQUIRE(offset + bytes <= LIMIT);
        memset(memory + offset / LINE * LINE, 0xee,
               (offset % LINE + bytes + LINE - 1) / LINE * LINE);
    }
    REQUIRE(count > 15000 && kh_frames_free_count(frames) >= high_frames - 1);
    REQUIRE(kh_pool_check(the_dma_pool()) == KH_OK);

    /* Nor does the allocator write to the lines of a buffer, while its neighbours go. */
    for (size_t i = 0; i < count; i += 2)
        REQUIRE(kh_pool_free(the_dma_pool(), buffers[i]) == KH_OK);
    for (size_t i = 1; i < count; i += 2) {
        for (size_t at = 0; at < (i * 37 % 1500 + LINE) / LINE * LINE; at++)
            REQUIRE(buffers[i][at] == (char)0xee);
    }
    free(memory);
    return 0;
}
