/*
 * Runs the load in /load on one side, kheap or Linux, and prints its figures. Under QEMU's -icount
 * the time stamp counter counts instructions. Both sides go through the same loop and pointers.
 */
#include "bench/page_cache.h"
#include "glue.h"
#include "kheap.h"

#define RAM_BYTES     (UINT64_C(512) << 20)
#define RAM_FRAMES    (RAM_BYTES / 4096)
#define KNOWN_REPEATS 1000000U

enum kind {
    OBJECTS,
    FRAMES,
    PAGE_CACHE
};

/* It frees the id if that is live, and else allocates. */
struct call {
    uint32_t id, size;
};

/* As beside_linux.py writes it. */
struct load {
    uint32_t kind, is_on_linux;
    uint32_t fill_percent, kept_per_mille; /* of a page cache */
    uint32_t ids, warming_calls, call_count;
    struct call calls[];
};

/* 0 is failure. */
struct side {
    uintptr_t (*alloc)(size_t size);
    void (*free)(uintptr_t item, size_t size);
};

static struct kh_frames *frames;

static uintptr_t take_our_object(size_t bytes)
{
    return (uintptr_t)kh_kmalloc(bytes);
}

static void free_our_object(uintptr_t item, size_t bytes)
{
    (void)bytes;
    kh_kfree((void *)item);
}

static uintptr_t take_our_frames(size_t count)
{
    return ~kh_frames_alloc(frames, count);
}

static void free_our_frames(uintptr_t item, size_t count)
{
    kh_frames_free(frames, ~item, count);
}

static uintptr_t take_linux_object(size_t bytes)
{
    return (uintptr_t)linux_kmalloc(bytes);
}

static void free_linux_object(uintptr_t item, size_t bytes)
{
    (void)bytes;
    linux_kfree((void *)item);
}

static uintptr_t take_linux_frames(size_t count)
{
    return (uintptr_t)linux_alloc_pages(count, PAGES_FOR_KERNEL);
}

static void free_linux_frames(uintptr_t item, size_t count)
{
    linux_free_pages((void *)item, count);
}

static void count_report(void *context, const struct kh_report *report)
{
    (void)context;
    linux_print("failures", report->kind);
}

static bool start_kheap(void)
{
    static const struct kh_memory_range ram = {0, RAM_BYTES, KH_MEMORY_USABLE};
    const struct kh_cpus cpus = {.count = 1, .enter = linux_enter_cpu, .leave = linux_leave_cpu};
    frames = kh_frames_init(&(struct kh_frames_config){
        .ranges = &ram,
        .range_count = 1,
        .direct_map = (uintptr_t)linux_vmalloc(RAM_BYTES),
        .hooks = {linux_lock, linux_unlock, count_report, linux_frames_lock},
        .cpus = cpus});
    const struct kh_pool_config config = {
        .hooks = {linux_lock, linux_unlock, count_report, linux_pool_lock}};
    return frames && kh_kmalloc_init_on_frames(frames, &config) &&
           kh_kmalloc_use_caches(&cpus) == KH_OK;
}

static bool play(const struct side *side, uintptr_t *items, const struct call *call, size_t count)
{
    for (const struct call *end = call + count; call < end; call++) {
        uintptr_t *item = &items[call->id];
        if (*item) {
            side->free(*item, call->size);
            *item = 0;
        } else if (!(*item = side->alloc(call->size))) {
            return false;
        }
    }
    return true;
}

static bool replay(const struct load *load)
{
    static const struct side sides[][2] = {
        [OBJECTS] = {{take_our_object, free_our_object}, {take_linux_object, free_linux_object}},
        [FRAMES] = {{take_our_frames, free_our_frames}, {take_linux_frames, free_linux_frames}}};
    const struct side *side = &sides[load->kind][load->is_on_linux];
    uintptr_t *items = linux_vmalloc(load->ids * sizeof *items);
    size_t measured = load->call_count - load->warming_calls;
    bool is_warm = play(side, items, load->calls, load->warming_calls);
    uint64_t start = __builtin_ia32_rdtsc();
    bool is_done = is_warm && play(side, items, load->calls + load->warming_calls, measured);
    linux_print("instructions", __builtin_ia32_rdtsc() - start);
    linux_print("calls", measured);
    return is_done;
}

/* These are page_cache.c on Linux, and what it calls there: see on_linux.h. */
__typeof__(play_page_cache) linux_play_page_cache;
__typeof__(count_huge_pages) linux_count_huge_pages;
__typeof__(kh_frames_alloc) linux_frames_alloc;
__typeof__(kh_frames_alloc_within) linux_frames_alloc_within;
__typeof__(kh_frames_free) linux_frames_free;
__typeof__(kh_frames_free_count) linux_frames_free_count;

static uint64_t address_for(size_t count, enum page_use use)
{
    void *block = linux_alloc_pages(count, use);
    return block ? (uintptr_t)block : KH_NO_ADDRESS;
}

uint64_t linux_frames_alloc(struct kh_frames *unused, size_t count)
{
    (void)unused;
    return address_for(count, PAGES_FOR_FILES);
}

static uint64_t linux_frames_alloc_with(struct kh_frames *unused,
                                        const struct kh_frames_request *request)
{
    (void)unused;
    return address_for(request->count, PAGES_FOR_KERNEL);
}

uint64_t linux_frames_alloc_within(struct kh_frames *unused, size_t count, uint64_t alignment,
                                   uint64_t limit)
{
    (void)unused, (void)alignment, (void)limit;
    return address_for(count, PAGES_IF_ANY);
}

enum kh_status linux_frames_free(struct kh_frames *unused, uint64_t address, size_t count)
{
    (void)unused;
    linux_free_pages((void *)(uintptr_t)address, count);
    return KH_OK;
}

uint64_t linux_frames_free_count(struct kh_frames *unused)
{
    (void)unused;
    return linux_free_page_count();
}

/* Linux keeps a reserve, so each side is held against what it could give before the load. */
static bool age(const struct load *load)
{
    bool is_linux = load->is_on_linux;
    const struct page_cache_load page_cache = {.frames = frames,
                                               .fill_percent = load->fill_percent,
                                               .batch = USUAL_BATCH,
                                               .kept_per_mille = load->kept_per_mille,
                                               .alloc_with = is_linux ? linux_frames_alloc_with
                                                                      : kh_frames_alloc_with};
    void *tables = linux_vmalloc(page_cache_table_bytes(2 * RAM_FRAMES));
    uint64_t before = (is_linux ? linux_count_huge_pages : count_huge_pages)(frames, tables);
    uint64_t free = (is_linux ? linux_frames_free_count : kh_frames_free_count)(frames);
    struct huge_pages result;
    if (free > 2 * RAM_FRAMES ||
        !(is_linux ? linux_play_page_cache : play_page_cache)(&page_cache, tables, &result))
        return false;
    linux_print("left", result.left);
    linux_print("allowed", before - (free / 512 - result.allowed));
    return true;
}

/* A loop of two instructions shows whether the counter does count them. */
static void check_counter(void)
{
    unsigned repeats = KNOWN_REPEATS;
    uint64_t start = __builtin_ia32_rdtsc();
    __asm__ volatile("1: dec %0; jnz 1b" : "+r"(repeats));
    linux_print("counted_per_mille", (__builtin_ia32_rdtsc() - start) * 500 / KNOWN_REPEATS);
}

void run_contest(void)
{
    const struct load *load = linux_read_file("/load");
    check_counter();
    bool is_ready = load->is_on_linux || start_kheap();
    if (!is_ready || !(load->kind == PAGE_CACHE ? age(load) : replay(load)))
        linux_print("failures", 1);
}
