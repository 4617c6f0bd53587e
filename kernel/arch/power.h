/* Turning the machine off. */
#ifndef ARCH_POWER_H
#define ARCH_POWER_H

#include "arch/acpi.h"

void power_init(const struct acpi_sleep *how);

/* Returns only if the machine is still on, and then says why. */
const char *power_off(void);

#endif
