/* Start-up code for RISC-V in machine mode, to go with bare-metal.ld. */
#include "ctgen_startup.h"

__attribute__((naked, section(".ctgen_entry"))) void ctgen_start(void)
{
    __asm__(".option push\n"
            ".option arch, +zicsr\n"
            "la sp, ctgen_stack_top\n"
            "la tp, ctgen_tls_start\n"
            "la t0, 1f\n"
            "csrw mtvec, t0\n"
#ifdef __riscv_flen
            "li t0, 0x2000\n" /* mstatus.FS: switch the FPU on */
            "csrs mstatus, t0\n"
#endif
            "tail ctgen_start_in_c\n"
            /* The fault may have been a stack overflow. */
            ".balign 4\n"
            "1: la sp, ctgen_stack_top\n"
            "csrr a0, mcause\n"
            "tail ctgen_fault\n"
            ".option pop");
}

void ctgen_start_in_c(void) { start_program(); }
