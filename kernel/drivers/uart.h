/* The 16550 UART on COM1. */
#ifndef DRIVERS_UART_H
#define DRIVERS_UART_H

#include <stdbool.h>

#include "drivers/transport.h"

#define UART_IRQ 4

extern const struct transport uart;

/* Keeps any byte that has already arrived. False if there is no UART. */
bool uart_init(void);

/* Much faster, but it discards a waiting byte: only for a peer that has not started to send. */
void uart_enable_fifo(void);

#endif
