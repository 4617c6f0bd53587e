/* The boot order. */
#include "arch/interrupts.h"
#include "arch/paging.h"
#include "arch/power.h"
#include "arch/traps.h"
#include "arch/x86.h"
#include "console/console.h"
#include "console/panic.h"
#include "drivers/fw_cfg.h"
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

/* ACPI is read even after a bad hand-over, so that the panic can power off. */
static void read_firmware_tables(uint32_t magic, uint32_t address, struct acpi *acpi)
{
    const struct physical_memory memory = {0, BOOT_MAPPED_BYTES};
    const char *error = multiboot_parse(&boot_info, memory, magic, address);
    acpi_read(acpi, memory, boot_info.acpi_root_pointer);
    power_init(&acpi->off);
    if (error)
        panic("bad Multiboot information: %s", error);
}

static void read_options(struct options *options)
{
    char from_qemu[256];
    fw_cfg_read("opt/kheap/options", from_qemu, sizeof from_qemu);
    options_read(options, &boot_info, from_qemu);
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
    struct acpi acpi;

    bool has_uart = uart_init();
    traps_init(panic_in);
    set_cpu_number(&(const unsigned){0});
    interrupts_init(UART_IRQ);
    read_firmware_tables(magic, information, &acpi);
    read_options(&options);
    paging_protect_kernel();
    frames_init(&boot_info.memory);
    kernel_heap_init(options.debug, options.caches);
    vmalloc_init();
    smp_init(&acpi);
    open_console(options.link, has_uart);
    console_exit(run_shell(&options));
}
