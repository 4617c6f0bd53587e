#include "drivers/pci.h"

#include "arch/x86.h"

#define CONFIG_ADDRESS 0xcf8
#define CONFIG_DATA    0xcfc
#define CONFIG_ENABLE  0x80000000
#define SLOTS          32

#define REGISTER_ID      0x00
#define REGISTER_COMMAND 0x04
#define REGISTER_BAR0    0x10

#define COMMAND_IO           0x001
#define COMMAND_BUS_MASTER   0x004
#define COMMAND_NO_INTERRUPT 0x400
#define BAR_IS_IO            0x1
#define BAR_IO_PORT          0xfffc

static uint32_t read_register(uint32_t slot, uint32_t offset)
{
    port_write32(CONFIG_ADDRESS, CONFIG_ENABLE | slot << 11 | offset);
    return port_read32(CONFIG_DATA);
}

uint16_t pci_enable_io_device(uint16_t vendor, uint16_t device)
{
    for (uint32_t slot = 0; slot < SLOTS; slot++) {
        if (read_register(slot, REGISTER_ID) != ((uint32_t)device << 16 | vendor))
            continue;
        uint32_t bar = read_register(slot, REGISTER_BAR0);
        if (!(bar & BAR_IS_IO))
            return 0;
        uint32_t command = read_register(slot, REGISTER_COMMAND);
        port_write16(CONFIG_DATA,
                     (uint16_t)(command | COMMAND_IO | COMMAND_BUS_MASTER | COMMAND_NO_INTERRUPT));
        return bar & BAR_IO_PORT;
    }
    return 0;
}
