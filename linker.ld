/*
 * The kernel runs where it is loaded, at 1 MiB. Sections are page-aligned so that each gets its own
 * permissions. The symbol table is read-only data, which follows the code: adding it in the second
 * link moves no function.
 */
ENTRY(boot_entry)

PHDRS
{
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
}

SECTIONS
{
    . = 1M;
    kernel_start = .;
    .text : { KEEP(*(.multiboot)) *(.text .text.*) } :text
    text_end = .;

    . = ALIGN(4K);
    rodata_start = .;
    .rodata : { *(.rodata .rodata.*) } :rodata

    . = ALIGN(4K);
    data_start = .;
    .data : { *(.data .data.*) } :data
    .bss : { *(.bss .bss.*) *(COMMON) } :data

    . = ALIGN(4K);
    kernel_end = .;

    /DISCARD/ : { *(.eh_frame .note .note.* .comment) }
}

ASSERT(kernel_end <= 2M, "the kernel must fit under one page table; see paging_protect_kernel")
