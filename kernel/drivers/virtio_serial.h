/*
 * Port 1 of a virtio-serial device: QEMU's `virtserialport`. That holds a buffer until the reader
 * has taken it all; port 0, the console, would drop what a slow reader is not ready for.
 */
#ifndef DRIVERS_VIRTIO_SERIAL_H
#define DRIVERS_VIRTIO_SERIAL_H

#include <stdbool.h>

#include "drivers/transport.h"
#include "drivers/virtqueue.h"

extern const struct transport virtio_serial;

/* False if there is no such device, or no memory for it. */
bool virtio_serial_init(frame_allocator *alloc_frames);

#endif
