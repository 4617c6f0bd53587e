#include "arch/power.h"

#include "arch/paging.h"
#include "arch/x86.h"
#include "lib/string.h"

#define PM1_ACPI_IS_ON 0x0001
#define PM1_TYPE_SHIFT 10
#define PM1_TYPE       (7U << PM1_TYPE_SHIFT)
#define PM1_SLEEP      0x2000U

#define REDUCED_TYPE_SHIFT 2
#define REDUCED_SLEEP      0x20U

/* About a second of the time-stamp counter. Power goes some time after the write. */
#define PATIENCE UINT64_C(3000000000)

static struct acpi_sleep off = {"the ACPI tables had not been read yet"};

void power_init(const struct acpi_sleep *how)
{
    off = *how;
    for (size_t i = 0; i < COUNT_OF(off.control); i++) {
        if (off.control[i].is_memory)
            paging_mark_device(off.control[i].address);
    }
}

static uint16_t read_word(struct acpi_register from)
{
    return from.is_memory ? *(volatile uint16_t *)from.address
                          : port_read16((uint16_t)from.address);
}

static void write_word(struct acpi_register to, unsigned value)
{
    if (to.is_memory)
        *(volatile uint16_t *)to.address = (uint16_t)value;
    else
        port_write16((uint16_t)to.address, (uint16_t)value);
}

static void write_byte(struct acpi_register to, unsigned value)
{
    if (to.is_memory)
        *(volatile uint8_t *)to.address = (uint8_t)value;
    else
        port_write8((uint16_t)to.address, (uint8_t)value);
}

static void take_over_from_firmware(void)
{
    if (!off.smi_port || read_word(off.control[0]) & PM1_ACPI_IS_ON)
        return;
    port_write8(off.smi_port, off.smi_enable);
    for (uint64_t start = read_timestamp();
         !(read_word(off.control[0]) & PM1_ACPI_IS_ON) && read_timestamp() - start < PATIENCE;)
        spin_hint();
}

/* Both halves of PM1 get their type before either is told to sleep. */
static void sleep_by_pm1(void)
{
    take_over_from_firmware();
    for (unsigned sleep = 0; sleep <= PM1_SLEEP; sleep += PM1_SLEEP) {
        for (size_t i = 0; i < COUNT_OF(off.control) && off.control[i].address; i++)
            write_word(off.control[i], (read_word(off.control[i]) & ~(PM1_TYPE | PM1_SLEEP)) |
                                           (unsigned)off.type[i] << PM1_TYPE_SHIFT | sleep);
    }
}

const char *power_off(void)
{
    if (off.obstacle)
        return off.obstacle;
    if (off.is_reduced)
        write_byte(off.control[0], (unsigned)off.type[0] << REDUCED_TYPE_SHIFT | REDUCED_SLEEP);
    else
        sleep_by_pm1();
    for (uint64_t start = read_timestamp(); read_timestamp() - start < PATIENCE;)
        continue;
    return "the machine ignored ACPI's request";
}
