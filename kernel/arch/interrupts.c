#include "arch/interrupts.h"

#include <stdbool.h>
#include <stddef.h>

#include "arch/layout.h"
#include "arch/x86.h"
#include "lib/string.h"

#define PIC_FIRST            0x20
#define PIC_SECOND           0xa0
#define PIC_INITIALISE       0x11
#define PIC_CASCADE_LINE     2
#define PIC_8086_AUTO_FINISH 0x03

#define APIC_BASE 0xfee00000

enum apic_register {
    APIC_ID = 0x20,
    APIC_END_OF_INTERRUPT = 0xb0,
    APIC_SPURIOUS = 0xf0,
    APIC_COMMAND = 0x300,
    APIC_DESTINATION = 0x310,
    APIC_TIMER = 0x320,
    APIC_LINE0 = 0x350,
    APIC_TIMER_COUNT = 0x380,
    APIC_TIMER_DIVIDER = 0x3e0
};

#define APIC_ENABLE          0x100
#define APIC_DIVIDE_BY_1     0xb
#define APIC_TIMER_PERIODIC  0x20000
#define TICKS_IN_MICROSECOND 1000

#define DELIVER_NMI      0x400
#define DELIVER_INIT     0x500
#define DELIVER_STARTUP  0x600
#define DELIVER_FROM_PIC 0x700
#define DELIVERY_PENDING 0x1000
#define LEVEL_ASSERT     0x4000
#define TO_ALL_OTHERS    0xc0000

#define INIT_MICROSECONDS    10000
#define STARTUP_MICROSECONDS 200

#define POLLS_BEFORE_NAP 200
#define NAP_STEP         50U /* microseconds */
#define LONGEST_NAP      20000U

static bool can_nap;                             /* not before the APIC is set up, nor in a panic */
static void (*timer_ticks[UINT8_MAX + 1])(void); /* by APIC id */

static volatile uint32_t *apic(enum apic_register offset)
{
    return (volatile uint32_t *)(uintptr_t)(APIC_BASE + offset);
}

static void program_pic(uint16_t port, uint8_t vector, uint8_t cascade, uint8_t mask)
{
    port_write8(port, PIC_INITIALISE);
    port_write8(port + 1, vector);
    port_write8(port + 1, cascade);
    port_write8(port + 1, PIC_8086_AUTO_FINISH);
    port_write8(port + 1, mask);
}

void interrupts_init_cpu(void)
{
    *apic(APIC_SPURIOUS) = APIC_ENABLE | VECTOR_SPURIOUS;
    *apic(APIC_TIMER_COUNT) = 0; /* UEFI leaves its timer running */
    *apic(APIC_TIMER_DIVIDER) = APIC_DIVIDE_BY_1;
}

void interrupts_init(unsigned irq)
{
    program_pic(PIC_FIRST, VECTOR_PIC, 1 << PIC_CASCADE_LINE, (uint8_t) ~(1U << irq));
    program_pic(PIC_SECOND, VECTOR_PIC + 8, PIC_CASCADE_LINE, UINT8_MAX);
    interrupts_init_cpu();
    *apic(APIC_LINE0) = DELIVER_FROM_PIC;
    can_nap = true;
}

/* Most interrupts are only there to end a HLT. */
void interrupt_handle(unsigned vector)
{
    void (*tick)(void) = timer_ticks[cpu_apic_id()];
    if (vector == VECTOR_TIMER && tick)
        tick();
    if (vector == VECTOR_TIMER || vector == VECTOR_WAKE)
        *apic(APIC_END_OF_INTERRUPT) = 0;
}

/* Any other interrupt ends it early. */
void nap(uint32_t microseconds)
{
    *apic(APIC_TIMER) = VECTOR_TIMER;
    *apic(APIC_TIMER_COUNT) = microseconds * TICKS_IN_MICROSECOND;
    wait_for_interrupt();
}

void back_off(unsigned attempt)
{
    if (attempt >= POLLS_BEFORE_NAP && can_nap)
        nap(MIN(attempt - POLLS_BEFORE_NAP + 1, LONGEST_NAP / NAP_STEP) * NAP_STEP);
}

void timer_start(uint32_t microseconds, void (*tick)(void))
{
    timer_ticks[cpu_apic_id()] = tick;
    *apic(APIC_TIMER) = VECTOR_TIMER | APIC_TIMER_PERIODIC;
    *apic(APIC_TIMER_COUNT) = microseconds * TICKS_IN_MICROSECOND;
    interrupts_restore(FLAG_INTERRUPTS);
}

void timer_stop(void)
{
    interrupts_disable();
    *apic(APIC_TIMER_COUNT) = 0;
    timer_ticks[cpu_apic_id()] = NULL;
}

uint32_t cpu_apic_id(void)
{
    return *apic(APIC_ID) >> 24;
}

static void send(uint32_t apic_id, uint32_t command)
{
    *apic(APIC_DESTINATION) = apic_id << 24;
    *apic(APIC_COMMAND) = command | LEVEL_ASSERT;
    while (*apic(APIC_COMMAND) & DELIVERY_PENDING)
        spin_hint();
}

void cpu_send_startup(uint32_t apic_id, uintptr_t page)
{
    send(apic_id, DELIVER_INIT);
    nap(INIT_MICROSECONDS);
    for (int attempt = 0; attempt < 2; attempt++) {
        send(apic_id, DELIVER_STARTUP | (uint32_t)(page >> PAGE_SHIFT));
        nap(STARTUP_MICROSECONDS);
    }
}

void cpus_wake_others(void)
{
    send(0, TO_ALL_OTHERS | VECTOR_WAKE);
}

void cpus_stop_others(void)
{
    can_nap = false;
    send(0, TO_ALL_OTHERS | DELIVER_NMI);
}
