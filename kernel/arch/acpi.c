#include "arch/acpi.h"

#include <stdbool.h>

#include "arch/x86.h"
#include "lib/string.h"

#define BIOS_AREA_START 0xe0000
#define BIOS_AREA_END   0x100000

#define RSDP_CHECKED_BYTES 20
#define RSDP_RSDT          16
#define TABLE_LENGTH       4
#define TABLE_BODY         36
#define FADT_DSDT          40
#define FADT_PM1A_CONTROL  64
#define MADT_ENTRIES       44
#define MADT_LOCAL_APIC    0
#define LOCAL_APIC_ENABLED 1

#define AML_PACKAGE      0x12
#define AML_BYTE_PREFIX  0x0a
#define SLEEP_TYPE_SHIFT 10
#define SLEEP_ENABLE     0x2000

static const uint8_t *root_table;

static uint32_t field32(const uint8_t *table, size_t offset)
{
    uint32_t value;
    memcpy(&value, table + offset, sizeof value);
    return value;
}

static const uint8_t *table_at(const uint8_t *table, size_t offset)
{
    return (const uint8_t *)(uintptr_t)field32(table, offset);
}

static bool is_root_pointer(const uint8_t *bytes)
{
    uint8_t sum = 0;
    if (memcmp(bytes, "RSD PTR ", 8) != 0)
        return false;
    for (size_t i = 0; i < RSDP_CHECKED_BYTES; i++)
        sum += bytes[i];
    return sum == 0;
}

void acpi_init(uint64_t root_pointer)
{
    for (uintptr_t at = BIOS_AREA_START; !root_pointer && at < BIOS_AREA_END; at += 16) {
        if (is_root_pointer((const uint8_t *)at))
            root_pointer = at;
    }
    if (root_pointer)
        root_table = table_at((const uint8_t *)root_pointer, RSDP_RSDT);
}

static const uint8_t *find_table(const char *signature)
{
    for (size_t at = TABLE_BODY; root_table && at < field32(root_table, TABLE_LENGTH); at += 4) {
        const uint8_t *table = table_at(root_table, at);
        if (table && memcmp(table, signature, 4) == 0)
            return table;
    }
    return NULL;
}

size_t acpi_cpus(uint8_t *apic_ids, size_t capacity)
{
    const uint8_t *madt = find_table("APIC");
    size_t count = 0;
    for (size_t at = MADT_ENTRIES; madt && at < field32(madt, TABLE_LENGTH) && madt[at + 1];
         at += madt[at + 1]) {
        if (madt[at] == MADT_LOCAL_APIC && field32(madt, at + 4) & LOCAL_APIC_ENABLED &&
            count < capacity)
            apic_ids[count++] = madt[at + 3];
    }
    return count;
}

/* The sleep type for "off" is the first element of the package named _S5_. */
void acpi_power_off(void)
{
    const uint8_t *fadt = find_table("FACP");
    const uint8_t *dsdt = fadt ? table_at(fadt, FADT_DSDT) : NULL;
    for (size_t at = TABLE_BODY; dsdt && at + 12 < field32(dsdt, TABLE_LENGTH); at++) {
        if (memcmp(dsdt + at, "_S5_", 4) != 0 || dsdt[at + 4] != AML_PACKAGE)
            continue;
        const uint8_t *element = dsdt + at + 7 + (dsdt[at + 5] >> 6);
        unsigned type = *element == AML_BYTE_PREFIX ? element[1] : *element;
        port_write16((uint16_t)field32(fadt, FADT_PM1A_CONTROL),
                     (uint16_t)(type << SLEEP_TYPE_SHIFT | SLEEP_ENABLE));
        return;
    }
}
