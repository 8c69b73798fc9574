/* Start-up code for any Cortex-M, to go with bare-metal.ld. It leaves the clocks as they are after reset. */
#include "ctgen_startup.h"

#define VTOR (*(volatile unsigned long *)0xe000ed08)
#define CPACR (*(volatile unsigned long *)0xe000ed88)
#define FPU_FULL_ACCESS (0xful << 20)

extern char ctgen_stack_top[];

/* A debugger jumps here without a reset, so the stack pointer is not yet set. */
__attribute__((naked)) void ctgen_start(void)
{
    __asm__("ldr r0, =ctgen_stack_top\n"
            "mov sp, r0\n"
            "bl ctgen_start_in_c\n"
            ".ltorg");
}

/* The fault may have been a stack overflow. */
__attribute__((naked)) static void on_exception(void)
{
    __asm__("ldr r0, =ctgen_stack_top\n"
            "mov sp, r0\n"
            "mrs r0, ipsr\n"
            "bl ctgen_fault\n"
            ".ltorg");
}

/* Thread-local variables, such as picolibc's errno. It may change r0 alone. */
__attribute__((naked)) void __aeabi_read_tp(void)
{
    __asm__("ldr r0, =ctgen_arm_thread_pointer\n"
            "bx lr\n"
            ".ltorg");
}

__attribute__((section(".ctgen_entry"), used)) static const struct {
    void *stack;
    void (*reset)(void), (*exceptions[14])(void);
} vectors = {ctgen_stack_top, ctgen_start, {[0 ... 13] = on_exception}};

void ctgen_start_in_c(void)
{
    VTOR = (unsigned long)&vectors;
#ifdef __ARM_FP
    CPACR |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\nisb");
#endif
    start_program();
}
