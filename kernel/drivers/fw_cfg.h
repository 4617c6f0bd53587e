/* QEMU's firmware configuration device: how options get past a GRUB image that is already built. */
#ifndef DRIVERS_FW_CFG_H
#define DRIVERS_FW_CFG_H

#include <stddef.h>

/* Reads a file as a string, cut to fit. It is empty if there is no such file, or no such device. */
void fw_cfg_read(const char *name, char *text, size_t capacity);

#endif
