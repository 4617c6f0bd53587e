/* Virtio's legacy PCI interface, polled. Each descriptor owns one buffer, and none are chained. */
#ifndef DRIVERS_VIRTQUEUE_H
#define DRIVERS_VIRTQUEUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Returns that many adjacent frames, or NULL. */
typedef void *frame_allocator(size_t count);

struct virtqueue {
    uint16_t port;
    uint16_t number;
    uint16_t size;
    uint16_t taken; /* used entries that we have seen */
    struct virtqueue_descriptor *descriptors;
    struct virtqueue_available *available;
    struct virtqueue_used *used;
};

/*
 * False if the device lacks one of the `features`. Set up the queues next, then call virtio_start.
 */
bool virtio_negotiate(uint16_t port, uint32_t features);
void virtio_start(uint16_t port);

/* False if there is no such queue, or no memory. */
bool virtqueue_init(struct virtqueue *queue, uint16_t port, uint16_t number,
                    frame_allocator *alloc_frames);

/* `buffer` must be mapped to itself. The device hears of it at the next virtqueue_notify. */
void virtqueue_offer(struct virtqueue *queue, uint16_t id, void *buffer, size_t bytes,
                     bool device_writes);
void virtqueue_notify(const struct virtqueue *queue);

/* Takes back a buffer that the device has finished with, and how much it wrote. False if none. */
bool virtqueue_collect(struct virtqueue *queue, uint16_t *id, size_t *bytes);

/* Waits until the device has finished with everything offered. */
void virtqueue_settle(struct virtqueue *queue);

#endif
