/* A whole i686 Multiboot kernel with kmalloc, from kheap.c and kheap.h alone. */
#include "kheap.h"

#define COM1        0x3f8
#define LINE_STATUS 5
#define CAN_SEND    0x20
#define DEBUG_EXIT  0xf4

#define MULTIBOOT_MAGIC 0x1badb002
#define WANT_MEMORY     2
#define UPPER_MEMORY    0x100000

__attribute__((section(".multiboot"), used)) static const uint32_t multiboot_header[] = {
    MULTIBOOT_MAGIC, WANT_MEMORY, -(uint32_t)(MULTIBOOT_MAGIC + WANT_MEMORY)};

struct multiboot_info {
    uint32_t flags, lower_kib, upper_kib;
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

void kernel_main(const struct multiboot_info *info)
{
    /* Step 3: give kmalloc memory. Read what the loader left first: it may lie in that memory. */
    size_t bytes = UPPER_MEMORY + info->upper_kib * 1024 - (uintptr_t)kernel_end;
    struct kh_pool *pool = kh_kmalloc_init(&(struct kh_pool_config){.hooks.report = report});
    kh_pool_add_region(pool, kernel_end, bytes);

    char *greeting = memcpy(kmalloc(8), "hello, ", 8);
    char *blocker = kmalloc(100);
    greeting = krealloc(greeting, 4096);
    memcpy(greeting + 7, "heap\n", 6);
    print(greeting);

    kfree(blocker);
    kfree(blocker);
    kfree(greeting);

    bool clean = kh_pool_check(pool) == KH_OK && kh_pool_get_stats(pool).used_bytes == 0;
    print(clean ? "the heap is sound and empty\n" : "the heap is not as it should be\n");
    out(DEBUG_EXIT, clean ? 0x10 : 0x11);
    for (;;)
        __asm__ volatile("cli; hlt");
}
