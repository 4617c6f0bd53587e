/* Included ahead of page_cache.c, this makes the same load call Linux's allocators. */
#define play_page_cache        linux_play_page_cache
#define count_huge_pages       linux_count_huge_pages
#define page_cache_table_bytes linux_page_cache_table_bytes

#define kmalloc                linux_kmalloc
#define kfree                  linux_kfree
#define kh_frames_alloc        linux_frames_alloc
#define kh_frames_alloc_within linux_frames_alloc_within
#define kh_frames_free         linux_frames_free
#define kh_frames_free_count   linux_frames_free_count
