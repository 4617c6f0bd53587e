/*
 * A load that ages memory, shared by the kernel's BENCH and the host's `make bench`. A page cache
 * takes single frames and evicts them at random, until it has turned over four times as many as RAM
 * has. Meanwhile small objects from kmalloc come and go. Then the page cache is dropped, and the
 * huge pages that can be had are counted.
 */
#ifndef BENCH_PAGE_CACHE_H
#define BENCH_PAGE_CACHE_H

#include <kheap/frames.h>

#define USUAL_BATCH 32U /* as in Linux's reclaim */

struct page_cache_load {
    struct kh_frames *frames; /* of 4 KiB, with kmalloc on them */
    unsigned fill_percent;    /* of the free frames, that the page cache keeps */
    unsigned batch;           /* the frames that it evicts at a time */
    bool heap_grows_late;     /* only after the page cache has once filled all of RAM */
    unsigned kept_per_mille;  /* of the frames, that are kept for good as page tables are */

    /* Optional: kh_frames_alloc_with, to mark those as lasting. An earlier release has none. */
    uint64_t (*alloc_with)(struct kh_frames *frames, const struct kh_frames_request *request);

    /* Optional. This is called after each call, and says whether the next is of the same batch. */
    void (*note_call)(bool batch_goes_on);
};

struct huge_pages {
    uint64_t left;
    uint64_t allowed; /* if what is live were packed perfectly */
};

/* The memory that the load needs for its own tables. */
size_t page_cache_table_bytes(uint64_t free_frames);

/* It frees all that it took. False if an allocation failed. */
bool play_page_cache(const struct page_cache_load *load, void *tables, struct huge_pages *result);

/* Counts the huge pages by taking them all, and frees them. `table` has room for their addresses.
 */
uint64_t count_huge_pages(struct kh_frames *frames, uint64_t *table);

#endif
