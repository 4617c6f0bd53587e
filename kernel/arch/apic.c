#include "arch/apic.h"

#include <cpuid.h>

#include "arch/paging.h"
#include "arch/x86.h"

#define CPUID_APIC (1U << 9) /* also clear if the firmware has disabled it */

#define MSR_APIC_BASE  0x1b
#define BASE_X2APIC    (UINT64_C(1) << 10)
#define BASE_ENABLED   (UINT64_C(1) << 11)
#define BASE_ADDRESS   UINT64_C(0x000ffffffffff000)
#define MSR_X2APIC     0x800
#define REGISTER_BYTES 16

#define XAPIC_ID_SHIFT   24
#define XAPIC_BROADCAST  0xff
#define DELIVERY_PENDING 0x1000

static bool is_x2apic;
static uint64_t address;

bool apic_find(void)
{
    unsigned ignored;
    unsigned features = 0;
    __get_cpuid(1, &ignored, &ignored, &ignored, &features);
    uint64_t base = features & CPUID_APIC ? read_msr(MSR_APIC_BASE) : 0;
    is_x2apic = base & BASE_X2APIC;
    address = base & BASE_ADDRESS;
    if (!(base & BASE_ENABLED) || (!is_x2apic && address >= BOOT_MAPPED_BYTES))
        return false;
    if (!is_x2apic)
        paging_mark_device(address);
    return true;
}

/* The only way out of x2APIC mode is through being disabled. */
void apic_match_mode(void)
{
    uint64_t base = read_msr(MSR_APIC_BASE);
    if (!is_x2apic && base & BASE_X2APIC)
        write_msr(MSR_APIC_BASE, address);
    if (is_x2apic || base != (address | BASE_ENABLED))
        write_msr(MSR_APIC_BASE, address | BASE_ENABLED | (is_x2apic ? BASE_X2APIC : 0));
}

uint32_t apic_read(enum apic_register offset)
{
    return is_x2apic ? (uint32_t)read_msr(MSR_X2APIC + offset / REGISTER_BYTES)
                     : *(volatile uint32_t *)(address + offset);
}

void apic_write(enum apic_register offset, uint32_t value)
{
    if (is_x2apic)
        write_msr(MSR_X2APIC + offset / REGISTER_BYTES, value);
    else
        *(volatile uint32_t *)(address + offset) = value;
}

uint32_t apic_id(void)
{
    return apic_read(APIC_ID) >> (is_x2apic ? 0 : XAPIC_ID_SHIFT);
}

bool apic_can_reach(uint32_t id)
{
    return is_x2apic || id < XAPIC_BROADCAST;
}

void apic_send(uint32_t id, uint32_t command)
{
    if (is_x2apic) {
        full_fence();
        write_msr(MSR_X2APIC + APIC_COMMAND / REGISTER_BYTES, (uint64_t)id << 32 | command);
        return;
    }
    apic_write(APIC_DESTINATION, id << XAPIC_ID_SHIFT);
    apic_write(APIC_COMMAND, command);
    while (apic_read(APIC_COMMAND) & DELIVERY_PENDING)
        spin_hint();
}
