#include "arch/interrupts.h"

#include <stdatomic.h>
#include <stddef.h>

#include "arch/apic.h"
#include "arch/layout.h"
#include "arch/x86.h"
#include "lib/string.h"

#define PIC_FIRST            0x20
#define PIC_SECOND           0xa0
#define PIC_INITIALISE       0x11
#define PIC_CASCADE_LINE     2
#define PIC_8086_AUTO_FINISH 0x03

#define APIC_ENABLE          0x100
#define APIC_DIVIDE_BY_1     0xb
#define APIC_MASKED          0x10000
#define APIC_TIMER_PERIODIC  0x20000
#define TICKS_IN_MICROSECOND 1000

#define DELIVER_NMI      0x400
#define DELIVER_INIT     0x500
#define DELIVER_STARTUP  0x600
#define DELIVER_FROM_PIC 0x700
#define LEVEL_ASSERT     0x4000

#define INIT_MICROSECONDS    10000
#define STARTUP_MICROSECONDS 200

#define POLLS_BEFORE_NAP 200
#define NAP_STEP         50U /* microseconds */
#define LONGEST_NAP      20000U

static bool has_timer; /* not before the APIC is set up, nor in a panic */
static atomic_uint online = 1;

static struct {
    uint32_t apic_id;
    void (*tick)(void);
} cpus[MOST_CPUS];

/* Its mask can be read back, where an empty port cannot. */
static bool has_pic(void)
{
    const uint8_t all_but_cascade = (uint8_t) ~(1U << PIC_CASCADE_LINE);
    port_write8(PIC_FIRST + 1, all_but_cascade);
    return port_read8(PIC_FIRST + 1) == all_but_cascade;
}

static void program_pic(uint16_t port, uint8_t vector, uint8_t cascade, uint8_t mask)
{
    port_write8(port, PIC_INITIALISE);
    port_write8(port + 1, vector);
    port_write8(port + 1, cascade);
    port_write8(port + 1, PIC_8086_AUTO_FINISH);
    port_write8(port + 1, mask);
}

static void set_up_apic(unsigned cpu)
{
    apic_write(APIC_SPURIOUS, APIC_ENABLE | VECTOR_SPURIOUS);
    apic_write(APIC_PRIORITY, 0);
    apic_write(APIC_TIMER_COUNT, 0); /* UEFI leaves its timer running */
    apic_write(APIC_TIMER_DIVIDER, APIC_DIVIDE_BY_1);
    cpus[cpu].apic_id = apic_id();
}

unsigned interrupts_init_cpu(void)
{
    apic_match_mode();
    set_up_apic(online);
    return online++;
}

void interrupts_init(unsigned irq)
{
    bool uses_pic = has_pic();
    if (uses_pic) {
        program_pic(PIC_FIRST, VECTOR_PIC, 1 << PIC_CASCADE_LINE, (uint8_t) ~(1U << irq));
        program_pic(PIC_SECOND, VECTOR_PIC + 8, PIC_CASCADE_LINE, UINT8_MAX);
    }
    if (!apic_find())
        return;
    set_up_apic(0);
    apic_write(APIC_LINE0, uses_pic ? DELIVER_FROM_PIC : APIC_MASKED);
    has_timer = true;
}

/* Most interrupts are only there to end a HLT. */
void interrupt_handle(unsigned vector)
{
    void (*tick)(void) = cpus[cpu_number()].tick;
    if (vector == VECTOR_TIMER && tick)
        tick();
    if (vector == VECTOR_TIMER || vector == VECTOR_WAKE)
        apic_write(APIC_END_OF_INTERRUPT, 0);
}

static void set_timer(uint32_t mode, uint32_t microseconds)
{
    apic_write(APIC_TIMER, VECTOR_TIMER | mode);
    apic_write(APIC_TIMER_COUNT, microseconds * TICKS_IN_MICROSECOND);
}

void nap(uint32_t microseconds)
{
    if (has_timer) {
        set_timer(0, microseconds);
        wait_for_interrupt();
    } else {
        spin_hint();
    }
}

void delay(uint32_t microseconds)
{
    nap(microseconds);
    while (has_timer && apic_read(APIC_TIMER_LEFT) != 0)
        spin_hint();
}

void back_off(unsigned attempt)
{
    if (attempt >= POLLS_BEFORE_NAP)
        nap(MIN(attempt - POLLS_BEFORE_NAP + 1, LONGEST_NAP / NAP_STEP) * NAP_STEP);
}

void timer_start(uint32_t microseconds, void (*tick)(void))
{
    if (!has_timer)
        return;
    cpus[cpu_number()].tick = tick;
    set_timer(APIC_TIMER_PERIODIC, microseconds);
    interrupts_restore(FLAG_INTERRUPTS);
}

void timer_stop(void)
{
    interrupts_disable();
    if (has_timer)
        apic_write(APIC_TIMER_COUNT, 0);
    cpus[cpu_number()].tick = NULL;
}

bool timer_is_present(void)
{
    return has_timer;
}

unsigned cpus_online(void)
{
    return online;
}

bool cpu_can_be_started(uint32_t id)
{
    return has_timer && id != cpus[0].apic_id && apic_can_reach(id);
}

void cpu_park(uint32_t id)
{
    apic_send(id, DELIVER_INIT | LEVEL_ASSERT);
    delay(INIT_MICROSECONDS);
}

void cpu_send_startup(uint32_t id, uintptr_t page)
{
    cpu_park(id);
    for (int attempt = 0; attempt < 2; attempt++) {
        apic_send(id, DELIVER_STARTUP | LEVEL_ASSERT | (uint32_t)(page >> PAGE_SHIFT));
        delay(STARTUP_MICROSECONDS);
    }
}

static void send_to_others(uint32_t command)
{
    for (unsigned cpu = 0; online > 1 && cpu < online; cpu++) {
        if (cpus[cpu].apic_id != apic_id())
            apic_send(cpus[cpu].apic_id, command | LEVEL_ASSERT);
    }
}

void cpus_wake_others(void)
{
    send_to_others(VECTOR_WAKE);
}

void cpus_stop_others(void)
{
    has_timer = false;
    send_to_others(DELIVER_NMI);
}
