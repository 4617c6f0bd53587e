/* Single instructions that C cannot say. */
#ifndef ARCH_X86_H
#define ARCH_X86_H

#include <stdint.h>

#define FLAG_INTERRUPTS 0x200U

static inline uint8_t port_read8(uint16_t port)
{
    uint8_t value;
    __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port) : "memory");
    return value;
}

static inline uint16_t port_read16(uint16_t port)
{
    uint16_t value;
    __asm__ volatile("inw %1, %0" : "=a"(value) : "Nd"(port) : "memory");
    return value;
}

static inline uint32_t port_read32(uint16_t port)
{
    uint32_t value;
    __asm__ volatile("inl %1, %0" : "=a"(value) : "Nd"(port) : "memory");
    return value;
}

static inline void port_write8(uint16_t port, uint8_t value)
{
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port) : "memory");
}

static inline void port_write16(uint16_t port, uint16_t value)
{
    __asm__ volatile("outw %0, %1" : : "a"(value), "Nd"(port) : "memory");
}

static inline void port_write32(uint16_t port, uint32_t value)
{
    __asm__ volatile("outl %0, %1" : : "a"(value), "Nd"(port) : "memory");
}

/* Under QEMU's -icount shift=0 this counts instructions. */
static inline uint64_t read_timestamp(void)
{
    uint32_t low;
    uint32_t high;
    __asm__ volatile("rdtsc" : "=a"(low), "=d"(high) : : "memory");
    return (uint64_t)high << 32 | low;
}

static inline uintptr_t read_fault_address(void)
{
    uintptr_t address;
    __asm__ volatile("mov %%cr2, %0" : "=r"(address));
    return address;
}

static inline void flush_tlb(void)
{
    __asm__ volatile("mov %%cr3, %%rax; mov %%rax, %%cr3" : : : "rax", "memory");
}

/* Returns the flags as they were. */
static inline uintptr_t interrupts_disable(void)
{
    uintptr_t flags;
    __asm__ volatile("pushf; pop %0; cli" : "=r"(flags) : : "memory");
    return flags;
}

static inline void interrupts_restore(uintptr_t flags)
{
    if (flags & FLAG_INTERRUPTS)
        __asm__ volatile("sti" : : : "memory");
}

/* STI takes effect after the next instruction, so a pending interrupt cannot slip past the HLT. */
static inline void wait_for_interrupt(void)
{
    __asm__ volatile("sti; hlt; cli" : : : "memory");
}

static inline uint64_t read_msr(uint32_t number)
{
    uint32_t low;
    uint32_t high;
    __asm__ volatile("rdmsr" : "=a"(low), "=d"(high) : "c"(number) : "memory");
    return (uint64_t)high << 32 | low;
}

static inline void write_msr(uint32_t number, uint64_t value)
{
    __asm__ volatile("wrmsr"
                     :
                     : "c"(number), "a"((uint32_t)value), "d"((uint32_t)(value >> 32))
                     : "memory");
}

/* GS points at the number, which must stay where it is. Loading GS afterwards would lose it. */
static inline void set_cpu_number(const unsigned *number)
{
    const uint32_t gs_base = 0xc0000101;
    write_msr(gs_base, (uintptr_t)number);
}

static inline unsigned cpu_number(void)
{
    unsigned number;
    __asm__ volatile("mov %%gs:0, %0" : "=r"(number));
    return number;
}

/* Earlier stores become visible before anything later, even a write to the x2APIC. */
static inline void full_fence(void)
{
    __asm__ volatile("mfence; lfence" : : : "memory");
}

static inline void spin_hint(void)
{
    __asm__ volatile("pause" : : : "memory");
}

static inline _Noreturn void halt_forever(void)
{
    for (;;)
        __asm__ volatile("cli; hlt");
}

#endif
