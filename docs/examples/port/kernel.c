/* A whole i686 Multiboot kernel with frames and kmalloc, from kheap.c and kheap.h alone. */
#include "kheap.h"

#define COM1        0x3f8
#define LINE_STATUS 5
#define CAN_SEND    0x20
#define DEBUG_EXIT  0xf4

#define MULTIBOOT_MAGIC 0x1badb002
#define WANT_MEMORY     2
#define AVAILABLE_RAM   1
#define MOST_RANGES     64

__attribute__((section(".multiboot"), used)) static const uint32_t multiboot_header[] = {
    MULTIBOOT_MAGIC, WANT_MEMORY, -(uint32_t)(MULTIBOOT_MAGIC + WANT_MEMORY)};

struct multiboot_info {
    uint32_t unused[11], map_bytes, map_address;
};

struct __attribute__((packed)) multiboot_entry {
    uint32_t bytes_after; /* of this entry */
    uint64_t start, bytes;
    uint32_t type;
};

extern char kernel_end[];

__asm__(".lcomm stack, 16384\n"
        ".text; .globl start\n"
        "start: mov $stack + 16384, %esp; push %ebx; call kernel_main");

/* Step 1: the memory functions, which any freestanding C needs. */
void *memset(void *to, int byte, size_t count)
{
    for (volatile char *at = to; count-- > 0;)
        *at++ = (char)byte;
    return to;
}

void *memmove(void *to, const void *from, size_t count)
{
    for (size_t done = 0; done < count; done++) {
        size_t i = to < from ? done : count - 1 - done;
        ((volatile char *)to)[i] = ((const char *)from)[i];
    }
    return to;
}

void *memcpy(void *to, const void *from, size_t count)
{
    return memmove(to, from, count);
}

static void out(uint16_t port, uint8_t value)
{
    __asm__ volatile("outb %0, %1" : : "a"(value), "d"(port));
}

static void print(const char *text)
{
    for (uint8_t status = 0; *text;) {
        __asm__ volatile("inb %1, %0" : "=a"(status) : "d"((uint16_t)(COM1 + LINE_STATUS)));
        if (status & CAN_SEND)
            out(COM1, (uint8_t)*text++);
    }
}

/* Step 2, optional: hear about misuse. */
static void report(void *context, const struct kh_report *misuse)
{
    (void)context;
    print("kmalloc: ");
    print(kh_status_name(misuse->kind));
    print("\n");
}

/* Step 3: hand over the loader's map. There is no paging, so RAM is at its own address. */
static struct kh_frames *start_frames(const struct multiboot_info *info)
{
    struct kh_memory_range ranges[MOST_RANGES] = {{0, (uintptr_t)kernel_end, KH_MEMORY_RESERVED}};
    size_t count = 1;
    for (uint32_t at = 0; at < info->map_bytes && count < MOST_RANGES; count++) {
        const struct multiboot_entry *entry = (const void *)(info->map_address + at);
        ranges[count] =
            (struct kh_memory_range){entry->start, entry->bytes, entry->type == AVAILABLE_RAM};
        at += entry->bytes_after + sizeof entry->bytes_after;
    }
    return kh_frames_init(
        &(struct kh_frames_config){.ranges = ranges, .range_count = count, .hooks.report = report});
}

void kernel_main(const struct multiboot_info *info)
{
    struct kh_frames *frames = start_frames(info);
    struct kh_pool *pool = kh_kmalloc_init_on_frames(frames, NULL);
    uint64_t page_table = kh_frames_alloc(frames, 1);

    char *greeting = memcpy(kmalloc(8), "hello, ", 8);
    char *blocker = kmalloc(100);
    greeting = krealloc(greeting, 4096);
    memcpy(greeting + 7, "heap\n", 6);
    print(greeting);

    kfree(blocker);
    kfree(blocker);
    kfree(greeting);

    bool clean = kh_frames_free(frames, page_table, 1) == KH_OK && kh_pool_check(pool) == KH_OK &&
                 kh_pool_get_stats(pool).used_bytes == 0;
    print(clean ? "the heap is sound and empty\n" : "the heap is not as it should be\n");
    out(DEBUG_EXIT, clean ? 0x10 : 0x11);
    for (;;)
        __asm__ volatile("cli; hlt");
}
