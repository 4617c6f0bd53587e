/*
 * The 8259 for the UART's line, and the local APIC for timers and other CPUs. Without the first,
 * input waits for a nap to end. Without the second there is one CPU and no timer, and naps spin.
 */
#ifndef ARCH_INTERRUPTS_H
#define ARCH_INTERRUPTS_H

#include <stdbool.h>
#include <stdint.h>

/* Once, on the first CPU. Of the 8259's lines only `irq` is let through. */
void interrupts_init(unsigned irq);

/* On each other CPU, one at a time. From then on it is online. Returns its number. */
unsigned interrupts_init_cpu(void);

void interrupt_handle(unsigned vector);

/*
 * Any interrupt ends a nap early, but not a delay. Times assume the 1 GHz APIC clock of QEMU; on a
 * slower clock they are only longer.
 */
void nap(uint32_t microseconds);
void delay(uint32_t microseconds);

/* A pause in a polling loop: none at first, then ever longer naps. */
void back_off(unsigned attempt);

/* Calls `tick` periodically on this CPU, with interrupts enabled, until timer_stop. */
void timer_start(uint32_t microseconds, void (*tick)(void));
void timer_stop(void);
bool timer_is_present(void);

unsigned cpus_online(void);

/* False for this CPU, and for one that cannot be addressed. */
bool cpu_can_be_started(uint32_t id);
void cpu_send_startup(uint32_t id, uintptr_t page);

/* Makes a CPU wait for a start-up again. */
void cpu_park(uint32_t id);

/* These reach only the CPUs that are online. An NMI would make any other reset the machine. */
void cpus_wake_others(void);
void cpus_stop_others(void);

#endif
