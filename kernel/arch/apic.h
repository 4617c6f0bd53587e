/* The local APIC's registers, in whichever mode the firmware left it. */
#ifndef ARCH_APIC_H
#define ARCH_APIC_H

#include <stdbool.h>
#include <stdint.h>

enum apic_register {
    APIC_ID = 0x20,
    APIC_PRIORITY = 0x80,
    APIC_END_OF_INTERRUPT = 0xb0,
    APIC_SPURIOUS = 0xf0,
    APIC_COMMAND = 0x300,
    APIC_DESTINATION = 0x310,
    APIC_TIMER = 0x320,
    APIC_LINE0 = 0x350,
    APIC_TIMER_COUNT = 0x380,
    APIC_TIMER_LEFT = 0x390,
    APIC_TIMER_DIVIDER = 0x3e0
};

/* Once, on the first CPU. If it returns false there is none, and the rest must not be called. */
bool apic_find(void);

/* Puts another CPU's in the same mode. */
void apic_match_mode(void);

uint32_t apic_read(enum apic_register offset);
void apic_write(enum apic_register offset, uint32_t value);
uint32_t apic_id(void);

/* Ids from 255 up need x2APIC mode. */
bool apic_can_reach(uint32_t id);
void apic_send(uint32_t id, uint32_t command);

#endif
