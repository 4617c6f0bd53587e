/* The two things that the kernel wants from ACPI: the CPUs, and how to power off. */
#ifndef ARCH_ACPI_H
#define ARCH_ACPI_H

#include <stddef.h>
#include <stdint.h>

/* `root_pointer` is the loader's copy of the RSDP, or 0 to search the BIOS area. */
void acpi_init(uint64_t root_pointer);

/* Stores the APIC ids of the CPUs, this one among them, and returns how many. */
size_t acpi_cpus(uint8_t *apic_ids, size_t capacity);

/* Returns if it does not know how. */
void acpi_power_off(void);

#endif
