ENTRY(start)

SECTIONS
{
    . = 1M;
    .text : { KEEP(*(.multiboot)) *(.text .text.* .rodata .rodata.*) }
    .data ALIGN(4K) : { *(.data .data.*) }
    .bss : { *(.bss .bss.* COMMON) }
    kernel_end = .;
    /DISCARD/ : { *(.note.* .eh_frame) }
}
