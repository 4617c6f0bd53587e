#include "drivers/virtio_serial.h"

#include "arch/interrupts.h"
#include "arch/layout.h"
#include "drivers/pci.h"
#include "drivers/virtqueue.h"
#include "lib/string.h"

#define VIRTIO_VENDOR     0x1af4
#define CONSOLE_DEVICE    0x1003
#define FEATURE_MULTIPORT (1 << 1)
#define OUR_PORT          1

enum queue_number {
    CONTROL_SEND_QUEUE = 3,
    PORT_RECEIVE_QUEUE = 2 * OUR_PORT + 2,
    PORT_SEND_QUEUE
};

enum control_event {
    DEVICE_READY = 0,
    PORT_READY = 3,
    PORT_OPEN = 6
};

struct control_message {
    uint32_t port;
    uint16_t event;
    uint16_t value;
};

#define RECEIVE_ORDER   5 /* a page a buffer: QEMU never fills more at once */
#define RECEIVE_BUFFERS (1U << RECEIVE_ORDER)
#define SEND_ORDER      4
#define SEND_BYTES      ((size_t)PAGE_BYTES << SEND_ORDER)

static struct virtqueue control, receiving, sending;
static char (*receive_buffers)[PAGE_BYTES];
static char *send_buffer;

/* The buffer that is being read. */
static struct {
    uint16_t id;
    size_t next;
    size_t end;
} inbox;

/* The runner always adds the port, so the device's own announcements are not waited for. */
static void send_control(enum control_event event)
{
    static struct control_message message;
    message = (struct control_message){OUR_PORT, (uint16_t)event, 1};
    virtqueue_offer(&control, 0, &message, sizeof message, false);
    virtqueue_notify(&control);
    virtqueue_settle(&control);
}

bool virtio_serial_init(frame_allocator *alloc_frames)
{
    uint16_t port = pci_enable_io_device(VIRTIO_VENDOR, CONSOLE_DEVICE);
    if (!port || !virtio_negotiate(port, FEATURE_MULTIPORT) ||
        !virtqueue_init(&control, port, CONTROL_SEND_QUEUE, alloc_frames) ||
        !virtqueue_init(&receiving, port, PORT_RECEIVE_QUEUE, alloc_frames) ||
        receiving.size < RECEIVE_BUFFERS ||
        !virtqueue_init(&sending, port, PORT_SEND_QUEUE, alloc_frames))
        return false;
    receive_buffers = alloc_frames(1U << RECEIVE_ORDER);
    send_buffer = alloc_frames(1U << SEND_ORDER);
    if (!receive_buffers || !send_buffer)
        return false;

    virtio_start(port);
    send_control(DEVICE_READY);
    send_control(PORT_READY);
    send_control(PORT_OPEN);
    for (uint16_t id = 0; id < RECEIVE_BUFFERS; id++)
        virtqueue_offer(&receiving, id, receive_buffers[id], PAGE_BYTES, true);
    virtqueue_notify(&receiving);
    return true;
}

static size_t serial_read(char *bytes, size_t capacity)
{
    size_t count = 0;
    while (count < capacity) {
        if (inbox.next == inbox.end) {
            if (!virtqueue_collect(&receiving, &inbox.id, &inbox.end))
                break;
            inbox.next = 0;
        }
        size_t part = MIN(capacity - count, inbox.end - inbox.next);
        memcpy(bytes + count, receive_buffers[inbox.id] + inbox.next, part);
        count += part;
        inbox.next += part;
        if (inbox.next == inbox.end)
            virtqueue_offer(&receiving, inbox.id, receive_buffers[inbox.id], PAGE_BYTES, true);
    }
    if (count > 0)
        virtqueue_notify(&receiving);
    return count;
}

static void serial_drain(void)
{
    virtqueue_settle(&sending);
}

static void serial_write(const char *bytes, size_t count)
{
    for (size_t part; count > 0; bytes += part, count -= part) {
        part = MIN(count, SEND_BYTES);
        serial_drain();
        virtqueue_offer(&sending, 0, memcpy(send_buffer, bytes, part), part, false);
        virtqueue_notify(&sending);
    }
}

const struct transport virtio_serial = {serial_read, back_off, serial_write, serial_drain};
