/* What the built-in start-up files do once there is a stack. The symbols are those of bare-metal.ld. */
#include "ctgen_board.h"

extern volatile char ctgen_data_start[], ctgen_data_source[], ctgen_data_end[], ctgen_bss_end[];
extern void (*ctgen_constructors_start[])(void), (*ctgen_constructors_end[])(void);

int main(void);

static void start_program(void)
{
    volatile char *to = ctgen_data_start, *from = ctgen_data_source;

    while (to < ctgen_data_end) *to++ = *from++;
    while (to < ctgen_bss_end) *to++ = 0;
    for (void (**constructor)(void) = ctgen_constructors_start; constructor < ctgen_constructors_end; constructor++)
        (*constructor)();
    main();
}
