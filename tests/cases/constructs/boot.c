// expect reset_handler
// expect start_clock
// expect log_caller
// may-instrument
#include <stdint.h>
extern int main(void);
extern void halt(int status), clock_on(void), remember(uintptr_t place);
static int has_crystal;

void reset_handler(void)
{
    int status = main();
    if (status != 0) halt(status);
}

/* It must not run before the tests. */
__attribute__((constructor)) static void start_clock(void)
{
    clock_on();
    if (has_crystal) *(volatile uint32_t *)0x40021000 = 1;
}

__attribute__((destructor)) static void stop(void) { halt(0); }

void log_caller(int is_fatal)
{
    remember((uintptr_t)__builtin_return_address(0));
    if (is_fatal) halt(1);
}
