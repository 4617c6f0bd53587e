#include "drivers/virtqueue.h"

#include <stdatomic.h>

#include "arch/interrupts.h"
#include "arch/layout.h"
#include "arch/x86.h"
#include "lib/string.h"

enum virtio_register {
    DEVICE_FEATURES = 0,
    DRIVER_FEATURES = 4,
    QUEUE_FRAME = 8,
    QUEUE_SIZE = 12,
    QUEUE_SELECT = 14,
    QUEUE_NOTIFY = 16,
    DEVICE_STATUS = 18
};

#define STATUS_ACKNOWLEDGE 1
#define STATUS_DRIVER      2
#define STATUS_DRIVER_OK   4

#define DESCRIPTOR_DEVICE_WRITES 2
#define AVAILABLE_NO_INTERRUPT   1

struct virtqueue_descriptor {
    uint64_t address;
    uint32_t bytes;
    uint16_t flags;
    uint16_t next;
};

struct virtqueue_available {
    uint16_t flags;
    _Atomic uint16_t count;
    uint16_t ids[];
};

struct virtqueue_used {
    uint16_t flags;
    _Atomic uint16_t count;
    struct {
        uint32_t id;
        uint32_t bytes;
    } entries[];
};

bool virtio_negotiate(uint16_t port, uint32_t features)
{
    port_write8(port + DEVICE_STATUS, 0);
    port_write8(port + DEVICE_STATUS, STATUS_ACKNOWLEDGE | STATUS_DRIVER);
    if ((port_read32(port + DEVICE_FEATURES) & features) != features)
        return false;
    port_write32(port + DRIVER_FEATURES, features);
    return true;
}

void virtio_start(uint16_t port)
{
    port_write8(port + DEVICE_STATUS, STATUS_ACKNOWLEDGE | STATUS_DRIVER | STATUS_DRIVER_OK);
}

bool virtqueue_init(struct virtqueue *queue, uint16_t port, uint16_t number,
                    frame_allocator *alloc_frames)
{
    port_write16(port + QUEUE_SELECT, number);
    uint16_t size = port_read16(port + QUEUE_SIZE);

    /* The used ring starts on a page of its own. Each ring ends with a 16-bit event index. */
    size_t table_bytes = size * sizeof(struct virtqueue_descriptor);
    size_t driver_bytes =
        table_bytes + sizeof(struct virtqueue_available) + (size + 1U) * sizeof(uint16_t);
    size_t used_offset = (driver_bytes + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
    size_t bytes =
        used_offset + sizeof(struct virtqueue_used) + size * sizeof(uint64_t) + sizeof(uint16_t);
    char *memory = size ? alloc_frames((bytes + PAGE_BYTES - 1) / PAGE_BYTES) : NULL;
    if (!memory)
        return false;

    memset(memory, 0, bytes);
    *queue = (struct virtqueue){port,
                                number,
                                size,
                                0,
                                (void *)memory,
                                (void *)(memory + table_bytes),
                                (void *)(memory + used_offset)};
    queue->available->flags = AVAILABLE_NO_INTERRUPT;
    port_write32(port + QUEUE_FRAME, (uint32_t)((uintptr_t)memory / PAGE_BYTES));
    return true;
}

void virtqueue_offer(struct virtqueue *queue, uint16_t id, void *buffer, size_t bytes,
                     bool device_writes)
{
    queue->descriptors[id] = (struct virtqueue_descriptor){
        (uintptr_t)buffer, (uint32_t)bytes, device_writes ? DESCRIPTOR_DEVICE_WRITES : 0, 0};
    queue->available->ids[queue->available->count % queue->size] = id;
    queue->available->count++;
}

void virtqueue_notify(const struct virtqueue *queue)
{
    port_write16(queue->port + QUEUE_NOTIFY, queue->number);
}

bool virtqueue_collect(struct virtqueue *queue, uint16_t *id, size_t *bytes)
{
    if (queue->taken == queue->used->count)
        return false;
    size_t slot = queue->taken++ % queue->size;
    *id = (uint16_t)queue->used->entries[slot].id;
    *bytes = queue->used->entries[slot].bytes;
    return true;
}

void virtqueue_settle(struct virtqueue *queue)
{
    for (unsigned attempt = 0; queue->used->count != queue->available->count; attempt++)
        back_off(attempt);
    queue->taken = queue->used->count;
}
