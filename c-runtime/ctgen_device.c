/* The runtime on a device without an operating system.
 *
 * The build defines one of CTGEN_SEMIHOSTING, CTGEN_UART and CTGEN_RAM. */
#include "ctgen.c"
#include "ctgen_board.h"

static void send_byte(char c);
#include "ctgen_frames.c"

__attribute__((weak)) void ctgen_board_init(void) {}

__attribute__((weak)) void ctgen_board_stop(void) {}

#ifdef CTGEN_UART

static void send_byte(char c) { ctgen_board_put(c); }

#else

char ctgen_buffer[48];

#ifdef CTGEN_SEMIHOSTING

#define SYS_WRITE0 0x04
#define SYS_EXIT 0x18
#define APPLICATION_EXIT 0x20026

static void semihost(unsigned long operation, unsigned long argument)
{
#if defined __riscv
    register unsigned long first __asm__("a0") = operation, second __asm__("a1") = argument;
    __asm__ volatile(".balign 16\n.option push\n.option norvc\nslli zero, zero, 0x1f\nebreak\nsrai zero, zero, 7\n.option pop"
                     : "+r"(first) : "r"(second) : "memory");
#elif defined __ARM_ARCH_PROFILE && __ARM_ARCH_PROFILE == 'M'
    register unsigned long first __asm__("r0") = operation, second __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(first) : "r"(second) : "memory");
#else
#error "semihosting is built in for Cortex-M and RISC-V; use `results: uart` or `results: ram`"
#endif
}

static void ctgen_flush(void) { semihost(SYS_WRITE0, (unsigned long)ctgen_buffer); }

#else

/* The debugger stops here and prints the buffer. */
__attribute__((noinline)) void ctgen_flush(void) { __asm__ volatile("" ::: "memory"); }

#endif

static void send_byte(char c)
{
    static unsigned char length;

    ctgen_buffer[length++] = c;
    /* Each flush is a round trip to the debugger, so the newline that opens a frame waits. */
    if ((c == '\n' && length > 1) || length == sizeof ctgen_buffer - 1) {
        ctgen_buffer[length] = 0;
        ctgen_flush();
        length = 0;
    }
}

#endif

int ctgen_port_begin_test(unsigned index, const char *name)
{
    (void)name;
    send_frame('B', index);
    return 1;
}

void ctgen_port_end_test(unsigned index, int passed) { send_frame(passed ? 'P' : 'F', index); }

void ctgen_port_put(char c) { send_message_byte(c); }

int ctgen_port_put_float(const void *value, unsigned size)
{
    (void)value;
    (void)size;
    return 0;
}

__attribute__((noreturn)) static void finish(char frame_type, unsigned long code)
{
    send_frame(frame_type, code);
#ifdef CTGEN_SEMIHOSTING
    semihost(SYS_EXIT, APPLICATION_EXIT);
#endif
    ctgen_board_stop();
    for (;;) __asm__ volatile("");
}

void ctgen_fault(unsigned long code) { finish('C', code); }

int main(void)
{
    ctgen_board_init();
    send_frame('S', ctgen_image_id);
    ctgen_run_all();
    finish('E', 0);
}
