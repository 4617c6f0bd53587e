#include "drivers/uart.h"

#include "arch/interrupts.h"
#include "arch/x86.h"
#include "lib/string.h"

enum uart_register {
    UART_DATA = 0x3f8,
    UART_INTERRUPTS,
    UART_FIFO_CONTROL,
    UART_LINE_CONTROL,
    UART_MODEM_CONTROL,
    UART_LINE_STATUS,
    UART_IDENTITY = UART_FIFO_CONTROL,
    UART_DIVISOR_LOW = UART_DATA,
    UART_DIVISOR_HIGH = UART_INTERRUPTS
};

#define LINE_DIVISOR_ACCESS   0x80
#define LINE_8N1              0x03
#define DIVISOR_115200        1
#define MODEM_READY_WITH_IRQ  0x0b /* DTR, RTS and OUT2 */
#define INTERRUPT_ON_RECEIVE  0x01
#define FIFO_ON_TRIGGER_AT_14 0xc7
#define FIFO_WORKS            0xc0 /* an 8250 or 16450 has none, and the first 16550's is faulty */
#define FIFO_BYTES            16

#define STATUS_DATA_READY 0x01
#define STATUS_CAN_SEND   0x20
#define STATUS_ALL_SENT   0x40

#define SPINS_BEFORE_NAP 200
#define NAP_MICROSECONDS 20000

static bool is_present;
static size_t burst_bytes = 1;

bool uart_init(void)
{
    port_write8(UART_LINE_CONTROL, LINE_DIVISOR_ACCESS);
    port_write8(UART_DIVISOR_LOW, DIVISOR_115200);
    port_write8(UART_DIVISOR_HIGH, 0);
    port_write8(UART_LINE_CONTROL, LINE_8N1);
    port_write8(UART_MODEM_CONTROL, MODEM_READY_WITH_IRQ);
    port_write8(UART_INTERRUPTS, 0);
    is_present = port_read8(UART_LINE_CONTROL) == LINE_8N1;
    return is_present;
}

void uart_enable_fifo(void)
{
    port_write8(UART_FIFO_CONTROL, FIFO_ON_TRIGGER_AT_14);
    if ((port_read8(UART_IDENTITY) & FIFO_WORKS) == FIFO_WORKS)
        burst_bytes = FIFO_BYTES;
    else
        port_write8(UART_FIFO_CONTROL, 0);
}

static size_t uart_read(char *bytes, size_t capacity)
{
    size_t count = 0;
    while (count < capacity && port_read8(UART_LINE_STATUS) & STATUS_DATA_READY)
        bytes[count++] = (char)port_read8(UART_DATA);
    return count;
}

/*
 * Enabling the interrupt raises it if a byte is waiting, so none can be slept through. The nap has
 * an end, for machines on which that line leads nowhere.
 */
static void uart_wait(unsigned attempt)
{
    if (attempt < SPINS_BEFORE_NAP)
        return;
    port_write8(UART_INTERRUPTS, INTERRUPT_ON_RECEIVE);
    nap(NAP_MICROSECONDS);
    port_write8(UART_INTERRUPTS, 0);
}

static void wait_for_status(uint8_t status)
{
    for (unsigned attempt = 0; is_present && !(port_read8(UART_LINE_STATUS) & status); attempt++)
        back_off(attempt);
}

static void uart_write(const char *bytes, size_t count)
{
    while (count > 0) {
        wait_for_status(STATUS_CAN_SEND);
        for (size_t burst = MIN(count, burst_bytes); burst > 0; burst--, count--)
            port_write8(UART_DATA, (uint8_t)*bytes++);
    }
}

static void uart_drain(void)
{
    wait_for_status(STATUS_ALL_SENT);
}

const struct transport uart = {uart_read, uart_wait, uart_write, uart_drain};
