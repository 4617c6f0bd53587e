#include "shell/formats/starts.h"

#include <kheap/kmalloc.h>

static struct start *meld(struct start *a, struct start *b)
{
    struct start *heap;
    struct start **link = &heap;
    while (a && b) {
        struct start *lower = a->address <= b->address ? a : b;
        b = lower == a ? b : a;
        a = lower->child[1];
        lower->child[1] = lower->child[0];
        *link = lower;
        link = &lower->child[0];
    }
    *link = a ? a : b;
    return heap;
}

struct start *starts_add(struct start *heap, struct start *start)
{
    start->child[0] = start->child[1] = NULL;
    return meld(heap, start);
}

struct start *starts_without_lowest(const struct start *heap)
{
    return meld(heap->child[0], heap->child[1]);
}

void starts_free(struct start *heap)
{
    while (heap) {
        struct start *lowest = heap;
        heap = starts_without_lowest(heap);
        kfree(lowest);
    }
}
