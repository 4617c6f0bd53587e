/* From the loader's 32-bit protected mode to C in long mode, on every CPU. */
#include "arch/layout.h"

#define CR0_PROTECTED     (1 << 0)
#define CR0_WRITE_PROTECT (1 << 16)
#define CR0_PAGING        (1 << 31)
#define CR4_PAE           (1 << 5)
#define MSR_EFER          0xc0000080
#define EFER_LONG_MODE    (1 << 8)
#define EFER_NO_EXECUTE   (1 << 11)
#define CPUID_FEATURES    0x80000001
#define CPUID_LONG_MODE   29
#define COM1              0x3f8

    .text
    .code32
    .globl boot_entry
boot_entry:
    cli
    cld
    mov %eax, %edi /* kernel_main's arguments: the loader's magic number and information */
    mov %ebx, %esi
    mov $CPUID_FEATURES, %eax
    cpuid
    bt $CPUID_LONG_MODE, %edx
    jnc no_long_mode
    mov $boot_stack + STACK_GUARD_BYTES + STACK_BYTES, %esp
    mov $kernel_main, %ebx

/* Calls the C function in %ebx. */
enter_long_mode:
    lgdt boot_gdt_pointer
    mov $CR4_PAE, %eax
    mov %eax, %cr4
    mov $page_root, %eax
    mov %eax, %cr3
    mov $MSR_EFER, %ecx
    rdmsr
    or $EFER_LONG_MODE | EFER_NO_EXECUTE, %eax
    wrmsr
    mov $CR0_PROTECTED | CR0_WRITE_PROTECT | CR0_PAGING, %eax
    mov %eax, %cr0
    ljmp $SELECTOR_CODE, $in_long_mode

no_long_mode:
    mov $no_long_mode_message, %esi
    mov $no_long_mode_message_end - no_long_mode_message, %ecx
    mov $COM1, %dx
    rep outsb
1:  hlt
    jmp 1b

other_cpu_protected:
    mov $SELECTOR_DATA, %eax
    mov %eax, %ds
    mov $other_cpu_main, %ebx
    jmp enter_long_mode

    .code64
in_long_mode:
    mov $SELECTOR_DATA, %eax
    mov %eax, %ds
    mov %eax, %es
    mov %eax, %ss
    mov %esp, %esp /* the upper halves are undefined after the switch */
    mov %ebx, %ebx
    xor %ebp, %ebp /* ends every backtrace */
    cmp $kernel_main, %ebx
    je 1f
    mov other_cpu_stack, %rsp
1:  call *%rbx

/* Copied to a page below 1 MiB, where another CPU starts in real mode. */
    .section .rodata
    .code16
    .globl trampoline, trampoline_end
trampoline:
    cli
    lgdtl %cs:boot_gdt_pointer - trampoline
    mov $CR0_PROTECTED, %eax
    mov %eax, %cr0
    ljmpl $SELECTOR_CODE32, $other_cpu_protected
boot_gdt_pointer:
    .word boot_gdt_end - boot_gdt - 1
    .long boot_gdt
trampoline_end:

    .balign 8
boot_gdt:
    .quad 0, DESCRIPTOR_CODE, DESCRIPTOR_DATA, DESCRIPTOR_CODE32
boot_gdt_end:

no_long_mode_message:
    .ascii "kheap needs a 64-bit CPU: use qemu-system-x86_64\r\n"
no_long_mode_message_end:

/* The first 4 GiB, mapped to themselves in 2 MiB pages. arch/paging.c refines this. */
    .data
    .balign PAGE_BYTES
    .globl page_root
page_root:
    .quad page_gigabytes + PAGE_PRESENT + PAGE_WRITABLE
    .balign PAGE_BYTES
page_gigabytes:
    .irp gigabyte, 0, 1, 2, 3
    .quad page_directories + \gigabyte * PAGE_BYTES + PAGE_PRESENT + PAGE_WRITABLE
    .endr
    .balign PAGE_BYTES
page_directories:
    .set address, 0
    .rept 4 * 512
    .quad address + PAGE_PRESENT + PAGE_WRITABLE + PAGE_HUGE
    .set address, address + HUGE_PAGE_BYTES
    .endr

    .bss
    .balign PAGE_BYTES
    .globl boot_stack, boot_fault_stack
boot_stack:
    .skip STACK_GUARD_BYTES + STACK_BYTES
boot_fault_stack:
    .skip STACK_GUARD_BYTES + FAULT_STACK_BYTES
