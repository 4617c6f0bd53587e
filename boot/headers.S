/* Both Multiboot headers: QEMU's -kernel reads only version 1, and only version 2 passes on ACPI. */
#define MB1_MAGIC         0x1badb002
#define MB1_ALIGN_MODULES (1 << 0)
#define MB1_MEMORY_MAP    (1 << 1)
#define MB1_FLAGS         (MB1_ALIGN_MODULES | MB1_MEMORY_MAP)

#define MB2_MAGIC  0xe85250d6
#define MB2_I386   0
#define MB2_LENGTH (multiboot2_end - multiboot2)

    .section .multiboot, "a"
    .balign 4
    .long MB1_MAGIC, MB1_FLAGS, -(MB1_MAGIC + MB1_FLAGS)

    .balign 8
multiboot2:
    .long MB2_MAGIC, MB2_I386, MB2_LENGTH, 0x100000000 - (MB2_MAGIC + MB2_I386 + MB2_LENGTH)
    .long 0, 8 /* the end tag */
multiboot2_end:
