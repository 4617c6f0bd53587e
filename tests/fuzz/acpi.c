/* The input is all of physical memory. Checksums are mended, or no change would get past them. */
#include <stdlib.h>

#include "arch/acpi.h"
#include "fuzz/fuzz.h"
#include "lib/string.h"

#define ROOT_POINTER 16
#define FIRST_TABLE  64
#define TABLE_STRIDE 320

static void seal(uint8_t *memory, size_t size, size_t at, uint64_t length, size_t checksum)
{
    uint8_t sum = 0;
    if (length <= checksum || length > size || at > size - length)
        return;
    for (size_t i = 0; i < length; i++)
        sum += memory[at + i];
    memory[at + checksum] -= sum;
}

static void read_and_check(const uint8_t *memory, size_t size)
{
    struct acpi acpi;
    acpi_read(&acpi, (struct physical_memory){(uintptr_t)memory, size}, ROOT_POINTER);
    REQUIRE(acpi.cpu_count <= MOST_CPUS);
    for (size_t i = 0; i < acpi.cpu_count; i++) {
        for (size_t earlier = 0; earlier < i; earlier++)
            REQUIRE(acpi.apic_ids[earlier] != acpi.apic_ids[i]);
    }
    REQUIRE(acpi.off.obstacle || acpi.off.control[0].address);
    for (size_t i = 0; i < COUNT_OF(acpi.off.control); i++) {
        struct acpi_register control = acpi.off.control[i];
        REQUIRE(acpi.off.type[i] < 8);
        REQUIRE(control.is_memory ? control.address + 2 <= size : control.address <= UINT16_MAX);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t *memory = malloc(size + !size);
    REQUIRE(memory);
    read_and_check(data, size);
    memcpy(memory, data, size);
    seal(memory, size, ROOT_POINTER, 20, 8);
    seal(memory, size, ROOT_POINTER, 36, 32);
    for (size_t at = FIRST_TABLE; at + 8 <= size; at += TABLE_STRIDE)
        seal(memory, size, at, little_endian(memory + at + 4, 4), 9);
    read_and_check(memory, size);
    free(memory);
    return 0;
}
