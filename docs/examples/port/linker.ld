ENTRY(start)

PHDRS
{
    text PT_LOAD;
    data PT_LOAD;
}

SECTIONS
{
    . = 1M;
    .text : { KEEP(*(.multiboot)) *(.text .text.* .rodata .rodata.*) } :text
    .data ALIGN(4K) : { *(.data .data.*) } :data
    .bss : { *(.bss .bss.* COMMON) }
    kernel_end = .;
    /DISCARD/ : { *(.note.* .eh_frame) }
}
