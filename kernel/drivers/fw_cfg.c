#include "drivers/fw_cfg.h"

#include <cpuid.h>
#include <stdbool.h>

#include "arch/x86.h"
#include "lib/string.h"

#define SELECTOR_PORT    0x510
#define DATA_PORT        0x511
#define SIGNATURE_ITEM   0x00
#define DIRECTORY_ITEM   0x19
#define CPUID_HYPERVISOR (1U << 31)

/* Numbers are big-endian. */
struct file {
    uint32_t size;
    uint16_t item;
    uint16_t reserved;
    char name[56];
};

static void read_data(void *to, size_t count)
{
    for (uint8_t *byte = to; count-- > 0; byte++)
        *byte = port_read8(DATA_PORT);
}

/* On real hardware the ports may belong to something else. */
static bool is_present(void)
{
    unsigned ignored;
    unsigned features = 0;
    char signature[4];
    __get_cpuid(1, &ignored, &ignored, &features, &ignored);
    if (!(features & CPUID_HYPERVISOR))
        return false;
    port_write16(SELECTOR_PORT, SIGNATURE_ITEM);
    read_data(signature, sizeof signature);
    return memcmp(signature, "QEMU", sizeof signature) == 0;
}

void fw_cfg_read(const char *name, char *text, size_t capacity)
{
    uint32_t files;
    memset(text, 0, capacity);
    if (!is_present())
        return;
    port_write16(SELECTOR_PORT, DIRECTORY_ITEM);
    read_data(&files, sizeof files);
    for (files = __builtin_bswap32(files); files > 0; files--) {
        struct file file;
        read_data(&file, sizeof file);
        if (strcmp(file.name, name) == 0) {
            port_write16(SELECTOR_PORT, __builtin_bswap16(file.item));
            read_data(text, MIN(__builtin_bswap32(file.size), capacity - 1));
            return;
        }
    }
}
