/* The rest of the aligned family, in terms of memalign. Both preloaded libraries have it. */
#include <errno.h>
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

static bool is_power_of_two(size_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *memory = memalign(alignment, bytes);
    if (memory)
        *result = memory;
    return memory ? 0 : ENOMEM;
}

void *aligned_alloc(size_t alignment, size_t bytes)
{
    if (is_power_of_two(alignment))
        return memalign(alignment, bytes);
    errno = EINVAL;
    return NULL;
}

void *valloc(size_t bytes)
{
    return memalign((size_t)getpagesize(), bytes);
}

void *pvalloc(size_t bytes)
{
    size_t mask = (size_t)getpagesize() - 1;
    return valloc(bytes > SIZE_MAX - mask ? SIZE_MAX : (bytes + mask) & ~mask);
}
