/* The module's only file that includes Linux's headers. It uses no symbol that is GPL-only. */
#include <linux/fs.h>
#include <linux/gfp.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/vmalloc.h>

#include "glue.h"

void *linux_kmalloc(unsigned long bytes)
{
    return kmalloc(bytes, GFP_KERNEL);
}

void linux_kfree(void *memory)
{
    kfree(memory);
}

void *linux_alloc_pages(unsigned long count, enum page_use use)
{
    static const gfp_t flags[] = {[PAGES_FOR_KERNEL] = GFP_KERNEL,
                                  [PAGES_FOR_FILES] = GFP_HIGHUSER_MOVABLE,
                                  [PAGES_IF_ANY] = GFP_HIGHUSER_MOVABLE | __GFP_NOWARN};
    return alloc_pages_node(0, flags[use], __ffs(count));
}

void linux_free_pages(void *block, unsigned long count)
{
    __free_pages(block, __ffs(count));
}

unsigned long linux_free_page_count(void)
{
    struct sysinfo memory;
    si_meminfo(&memory);
    return memory.freeram;
}

void *linux_vmalloc(unsigned long bytes)
{
    void *memory = vzalloc(bytes);
    if (!memory)
        panic("no room for %lu bytes", bytes);
    return memory;
}

void *linux_read_file(const char *path)
{
    struct file *file = filp_open(path, O_RDONLY, 0);
    if (IS_ERR(file))
        panic("cannot open %s", path);
    loff_t bytes = i_size_read(file_inode(file));
    loff_t position = 0;
    void *contents = linux_vmalloc(bytes);
    if (kernel_read(file, contents, bytes, &position) != bytes)
        panic("cannot read %s", path);
    filp_close(file, NULL);
    return contents;
}

void linux_print(const char *name, unsigned long figure)
{
    pr_alert("figure %s %lu\n", name, figure);
}

static DEFINE_SPINLOCK(frames_lock);
static DEFINE_SPINLOCK(pool_lock);
void *const linux_frames_lock = &frames_lock, *const linux_pool_lock = &pool_lock;

unsigned long linux_lock(void *context)
{
    unsigned long flags;
    spin_lock_irqsave((spinlock_t *)context, flags);
    return flags;
}

void linux_unlock(void *context, unsigned long saved)
{
    spin_unlock_irqrestore(context, saved);
}

unsigned long linux_enter_cpu(void *context, unsigned *cpu)
{
    unsigned long flags;
    local_irq_save(flags);
    *cpu = raw_smp_processor_id();
    return flags;
}

void linux_leave_cpu(void *context, unsigned long saved)
{
    local_irq_restore(saved);
}

static int __init start(void)
{
    run_contest();
    return 0;
}

module_init(start);
MODULE_DESCRIPTION("Runs one load on kheap or on Linux's allocators");

/* The build insists on this line. Any word that Linux does not know names no licence. */
MODULE_LICENSE("unspecified");
