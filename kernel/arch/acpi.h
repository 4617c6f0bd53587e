/*
 * The two things that the kernel wants from ACPI: the CPUs, and how to power off. This only reads
 * tables, and trusts none of them, so it is tested and fuzzed on the host.
 */
#ifndef ARCH_ACPI_H
#define ARCH_ACPI_H

#include "arch/layout.h"
#include "lib/physical.h"

struct acpi_register {
    uint64_t address; /* 0 if there is none */
    bool is_memory;   /* else an I/O port */
};

struct acpi_sleep {
    const char *obstacle; /* NULL if the rest is known */
    bool is_reduced;      /* the first register is a sleep control byte, and not PM1's word */
    struct acpi_register control[2];
    uint8_t type[2];
    uint16_t smi_port; /* if not 0, writing `smi_enable` there takes ACPI over from the firmware */
    uint8_t smi_enable;
};

struct acpi {
    size_t cpu_count; /* the first that are enabled; this one is usually among them */
    uint32_t apic_ids[MOST_CPUS];
    struct acpi_sleep off;
};

/* `root_pointer` is the loader's copy of the RSDP. If that is 0 or unsound, it is searched for. */
void acpi_read(struct acpi *acpi, struct physical_memory memory, uint64_t root_pointer);

#endif
