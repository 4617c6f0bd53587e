/* A stub for each vector, TRAP_STUB_BYTES apart, that builds a struct trap_frame. */
#include "arch/layout.h"

#define VECTORS_WITH_ERROR_CODE 0x60227d00 /* 8, 10 to 14, 17, 21, 29, 30 */

    .text
    .balign TRAP_STUB_BYTES
    .globl trap_stubs
trap_stubs:
    .set vector, 0
    .rept VECTOR_COUNT
    .if (VECTORS_WITH_ERROR_CODE >> vector) & 1 == 0
    push $0
    .endif
    push $vector
    jmp trap_entry
    .balign TRAP_STUB_BYTES
    .set vector, vector + 1
    .endr

trap_entry:
    .irp register, rax, rcx, rdx, rbx, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
    push %\register
    .endr
    cld
    mov %rsp, %rdi
    call trap_dispatch
    .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rbx, rdx, rcx, rax
    pop %\register
    .endr
    add $16, %rsp
    iretq
