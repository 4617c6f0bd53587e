/* The interrupt controllers: the 8259 for the UART's line, the local APIC for timers and CPUs. */
#ifndef ARCH_INTERRUPTS_H
#define ARCH_INTERRUPTS_H

#include <stdint.h>

/* Once, on the first CPU. Of the 8259's lines only `irq` is let through. */
void interrupts_init(unsigned irq);

/* On each other CPU. */
void interrupts_init_cpu(void);

void interrupt_handle(unsigned vector);

/* Times assume the 1 GHz APIC clock of QEMU; on a slower clock they are only longer. */
void nap(uint32_t microseconds);

/* A pause in a polling loop: none at first, then ever longer naps. */
void back_off(unsigned attempt);

/* Calls `tick` periodically on this CPU, with interrupts enabled, until timer_stop. */
void timer_start(uint32_t microseconds, void (*tick)(void));
void timer_stop(void);

uint32_t cpu_apic_id(void);
void cpu_send_startup(uint32_t apic_id, uintptr_t page);
void cpus_wake_others(void);
void cpus_stop_others(void);

#endif
