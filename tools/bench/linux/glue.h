/* What the contest needs of Linux, in types that Linux's headers and the compiler's agree on. */
#ifndef BENCH_LINUX_GLUE_H
#define BENCH_LINUX_GLUE_H

enum page_use {
    PAGES_FOR_KERNEL,
    PAGES_FOR_FILES,
    PAGES_IF_ANY /* Linux may drain its caches to find them, and fails quietly */
};

void *linux_kmalloc(unsigned long bytes);
void linux_kfree(void *memory);

/* A block is a `struct page`, or NULL. */
void *linux_alloc_pages(unsigned long count, enum page_use use);
void linux_free_pages(void *block, unsigned long count);
unsigned long linux_free_page_count(void);

/* Zeroed, and never freed. It panics on failure. */
void *linux_vmalloc(unsigned long bytes);
void *linux_read_file(const char *path);
void linux_print(const char *name, unsigned long figure);

/* kheap's hooks. A lock's context is one of these two. */
extern void *const linux_frames_lock, *const linux_pool_lock;
unsigned long linux_lock(void *context);
void linux_unlock(void *context, unsigned long saved);
unsigned long linux_enter_cpu(void *context, unsigned *cpu);
void linux_leave_cpu(void *context, unsigned long saved);

/* The other way round: the module's work. */
void run_contest(void);

#endif
