/* Just enough PCI to find a device on the first bus. */
#ifndef DRIVERS_PCI_H
#define DRIVERS_PCI_H

#include <stdint.h>

/*
 * Lets the device use I/O ports and DMA, and returns its first port; 0 if there is no such device.
 */
uint16_t pci_enable_io_device(uint16_t vendor, uint16_t device);

#endif
