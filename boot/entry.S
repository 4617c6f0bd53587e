/* From the loader's 32-bit protected mode to C in long mode, on every CPU. */
#include "arch/layout.h"

#define CR0_PROTECTED     (1 << 0)
#define CR0_WRITE_PROTECT (1 << 16)
#define CR0_PAGING        (1 << 31)
#define CR4_PAE           (1 << 5)
#define FLAG_HAS_CPUID    (1 << 21)
#define CPUID_LAST_LEAF   0x80000000
#define CPUID_FEATURES    0x80000001
#define CPUID_NO_EXECUTE  20
#define CPUID_LONG_MODE   29
#define STATUS_PANIC      3

#define COM1            0x3f8
#define UART_CONTROL    (COM1 + 3)
#define UART_STATUS     (COM1 + 5)
#define STATUS_ALL_SENT 0x40

.macro put port, value
    mov $\port, %dx
    mov $\value, %al
    out %al, %dx
.endm

    .text
    .code32
    .globl boot_entry
boot_entry:
    cli
    cld
    mov %eax, %edi /* kernel_main's arguments: the loader's magic number and information */
    mov %ebx, %esi
    mov $boot_stack + STACK_GUARD_BYTES + STACK_BYTES, %esp

    pushf /* a CPU has CPUID if this flag can be changed */
    mov (%esp), %eax
    xorl $FLAG_HAS_CPUID, (%esp)
    popf
    pushf
    pop %ecx
    cmp %eax, %ecx
    je no_long_mode
    mov $CPUID_LAST_LEAF, %eax
    cpuid
    cmp $CPUID_FEATURES, %eax
    jb no_long_mode
    cmp $CPUID_LAST_LEAF + 0xffff, %eax /* without these leaves, the answer is another leaf's */
    ja no_long_mode
    mov $CPUID_FEATURES, %eax
    cpuid
    bt $CPUID_LONG_MODE, %edx
    jnc no_long_mode
    bt $CPUID_NO_EXECUTE, %edx
    jnc 1f
    orl $EFER_NO_EXECUTE, efer_bits
1:  mov $kernel_main, %ebx

/* Calls the C function in %ebx. */
enter_long_mode:
    lgdt boot_gdt_pointer
    mov $CR4_PAE, %eax
    mov %eax, %cr4
    mov $page_root, %eax
    mov %eax, %cr3
    mov $MSR_EFER, %ecx
    rdmsr
    and $~EFER_NO_EXECUTE, %eax
    or efer_bits, %eax
    wrmsr
    mov $CR0_PROTECTED | CR0_WRITE_PROTECT | CR0_PAGING, %eax
    mov %eax, %cr0
    ljmp $SELECTOR_CODE, $in_long_mode

/* No C can run, so this sets up the UART as drivers/uart.c does: 115200 8N1. */
no_long_mode:
    put UART_CONTROL, 0x80
    put COM1, 1
    put (COM1 + 1), 0
    put UART_CONTROL, 0x03
    mov $no_long_mode_message, %esi
1:  mov $UART_STATUS, %dx
    in %dx, %al
    test $STATUS_ALL_SENT, %al
    jz 1b
    lodsb
    test %al, %al
    jz 2f
    mov $COM1, %dx
    out %al, %dx
    jmp 1b
2:  put DEBUG_EXIT_PORT, (DEBUG_EXIT_BASE + STATUS_PANIC)
3:  hlt
    jmp 3b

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
    .ascii "kernel panic: kheap needs a 64-bit CPU: use qemu-system-x86_64\r\n"
    .asciz "kheap has halted, and cannot power off: this CPU cannot run it\r\n"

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

efer_bits: /* the first CPU's choice, which the others must share */
    .long EFER_LONG_MODE

    .bss
    .balign PAGE_BYTES
    .globl boot_stack, boot_fault_stack
boot_stack:
    .skip STACK_GUARD_BYTES + STACK_BYTES
boot_fault_stack:
    .skip STACK_GUARD_BYTES + FAULT_STACK_BYTES
