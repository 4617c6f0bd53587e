#include "arch/paging.h"

#include "arch/layout.h"
#include "arch/x86.h"
#include "lib/string.h"

#define TABLE_ENTRIES   512
#define ROOT_LEVEL      3 /* level 0 maps pages, level 1 huge pages */
#define PAGE_NO_EXECUTE (UINT64_C(1) << 63)
#define PAGE_ADDRESS    UINT64_C(0x000ffffffffff000)
#define PAGE_DATA       (PAGE_PRESENT | PAGE_WRITABLE | no_execute)
#define PAGE_UNCACHED   0x18 /* cache disabled, and write-through */

extern uint64_t page_root[TABLE_ENTRIES];

static struct table_frames frames;

/* 0 on a CPU that lacks it: there the bit is reserved, and any use of such an entry faults. */
static uint64_t no_execute;

bool paging_can_forbid_execution(void)
{
    return no_execute;
}

void paging_use_frames(struct table_frames source)
{
    frames = source;
}

static uint64_t level_bytes(unsigned level)
{
    return (uint64_t)PAGE_BYTES << (9 * level);
}

static uint64_t *entry_in(uint64_t *table, unsigned level, uintptr_t address)
{
    return &table[address / level_bytes(level) % TABLE_ENTRIES];
}

static uint64_t *table_under(uint64_t entry)
{
    return (uint64_t *)(entry & PAGE_ADDRESS);
}

/* The entry for `address` on `level`, making tables as needed. NULL if there is no frame. */
static uint64_t *make_entry(uintptr_t address, unsigned level)
{
    uint64_t *table = page_root;
    for (unsigned above = ROOT_LEVEL; above > level; above--) {
        uint64_t *entry = entry_in(table, above, address);
        if (!(*entry & PAGE_PRESENT)) {
            void *frame = frames.alloc(1);
            if (!frame)
                return NULL;
            *entry = (uintptr_t)memset(frame, 0, PAGE_BYTES) | PAGE_PRESENT | PAGE_WRITABLE;
        }
        table = table_under(*entry);
    }
    return entry_in(table, level, address);
}

static uint64_t low_page_flags(const char *page)
{
    if (!page || page == boot_stack || page == boot_fault_stack)
        return 0;
    if (page >= kernel_start && page < rodata_start)
        return PAGE_PRESENT;
    return page >= rodata_start && page < data_start ? PAGE_PRESENT | no_execute : PAGE_DATA;
}

void paging_protect_kernel(void)
{
    static _Alignas(PAGE_BYTES) uint64_t low_pages[TABLE_ENTRIES];
    no_execute = read_msr(MSR_EFER) & EFER_NO_EXECUTE ? PAGE_NO_EXECUTE : 0;
    for (uintptr_t page = 0; page < HUGE_PAGE_BYTES; page += PAGE_BYTES)
        *entry_in(low_pages, 0, page) = page | low_page_flags((const char *)page);
    *make_entry(0, 1) = (uintptr_t)low_pages | PAGE_PRESENT | PAGE_WRITABLE;
    for (uintptr_t page = HUGE_PAGE_BYTES; page < BOOT_MAPPED_BYTES; page += HUGE_PAGE_BYTES)
        *make_entry(page, 1) |= no_execute;
    flush_tlb();
}

void paging_mark_device(uint64_t address)
{
    if (address >= HUGE_PAGE_BYTES) /* the first is the kernel's */
        *make_entry(address, 1) |= PAGE_UNCACHED;
    flush_tlb();
}

bool paging_map_ram(uint64_t start, uint64_t end)
{
    uint64_t page = MAX(start - start % HUGE_PAGE_BYTES, BOOT_MAPPED_BYTES);
    for (; page < end; page += HUGE_PAGE_BYTES) {
        uint64_t *entry = make_entry(page, 1);
        if (!entry)
            return false;
        *entry = page | PAGE_DATA | PAGE_HUGE;
    }
    return true;
}

bool paging_map(uintptr_t address, uint64_t physical, size_t pages)
{
    uint64_t *entry = NULL;
    for (; pages > 0; pages--, address += PAGE_BYTES, physical += PAGE_BYTES) {
        entry = entry && address % HUGE_PAGE_BYTES ? entry + 1 : make_entry(address, 0);
        if (!entry)
            return false;
        *entry = physical | PAGE_DATA;
    }
    return true;
}

static bool is_empty(const uint64_t *table)
{
    uint64_t entries = 0;
    for (size_t i = 0; i < TABLE_ENTRIES; i++)
        entries |= table[i];
    return entries == 0;
}

static void unmap_in(uint64_t *table, unsigned level, uintptr_t start, uintptr_t end)
{
    for (uintptr_t next; start < end; start = next) {
        uint64_t *entry = entry_in(table, level, start);
        next = MIN(end, (start | (level_bytes(level) - 1)) + 1);
        if (level > 0 && *entry) {
            unmap_in(table_under(*entry), level - 1, start, next);
            if (!is_empty(table_under(*entry)))
                continue;
            frames.free(table_under(*entry), 1);
        }
        *entry = 0;
    }
}

void paging_unmap(uintptr_t address, size_t pages)
{
    unmap_in(page_root, ROOT_LEVEL, address, address + pages * PAGE_BYTES);
    flush_tlb();
}

uint64_t paging_translate(uintptr_t address)
{
    uint64_t *table = page_root;
    for (unsigned level = ROOT_LEVEL; address < level_bytes(ROOT_LEVEL + 1) / 2; level--) {
        uint64_t entry = *entry_in(table, level, address);
        if (!(entry & PAGE_PRESENT))
            break;
        if (level == 0 || entry & PAGE_HUGE)
            return (entry & PAGE_ADDRESS) + address % level_bytes(level);
        table = table_under(entry);
    }
    return NOT_MAPPED;
}
