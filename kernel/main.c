/* The boot order. */
#include "arch/acpi.h"
#include "arch/interrupts.h"
#include "arch/paging.h"
#include "arch/traps.h"
#include "arch/x86.h"
#include "console/console.h"
#include "console/panic.h"
#include "drivers/uart.h"
#include "drivers/virtio_serial.h"
#include "memory/frames.h"
#include "memory/kernel_heap.h"
#include "memory/vmalloc.h"
#include "shell_glue/glue.h"
#include "startup/smp.h"

struct boot_info boot_info;

/* Called by boot/entry.S. */
_Noreturn void kernel_main(uint32_t magic, uint32_t information);

static void read_boot_information(uint32_t magic, uint32_t address)
{
    const char *error =
        multiboot_parse(&boot_info, (struct physical_memory){0, BOOT_MAPPED_BYTES}, magic, address);
    if (error)
        panic("bad Multiboot information: %s", error);
}

static void open_console(enum link_kind link, bool has_uart)
{
    if (link == LINK_VIRTIO) {
        if (!virtio_serial_init(frames_alloc))
            panic("cannot start the virtio-serial device");
        console_open_link(&virtio_serial);
    } else if (!has_uart) {
        panic("there is no UART on COM1"); /* unheard, but it powers off */
    } else if (link == LINK_UART) {
        uart_enable_fifo();
        console_open_link(&uart);
    }
}

void kernel_main(uint32_t magic, uint32_t information)
{
    struct options options;

    bool has_uart = uart_init();
    traps_init(panic_in);
    set_cpu_number(&(const unsigned){0});
    interrupts_init(UART_IRQ);
    read_boot_information(magic, information);
    options_read(&options, &boot_info);
    acpi_init(boot_info.acpi_root_pointer);
    paging_protect_kernel();
    frames_init(&boot_info.memory);
    kernel_heap_init(options.debug, options.caches);
    vmalloc_init();
    smp_init();
    open_console(options.link, has_uart);
    console_exit(run_shell(&options));
}
