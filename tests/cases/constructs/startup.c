// Symbols of a linker script mark regions.
// expect reset_handler: findings=
// expect run_constructors: findings=
// expect grow_heap
// expect stack_is_large: findings=
// mutate: *to++ = 0; => *to++ = 1;
#include <stddef.h>
#include <stdint.h>
extern uint32_t _sidata, _sdata, _edata, _sbss, _ebss;
extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
extern char heap_start[], heap_end[], stack_bottom, stack_top;
extern void application(void);
static char *next_free;

void reset_handler(void)
{
    const uint32_t *from = &_sidata;
    for (uint32_t *to = &_sdata; to < &_edata;) *to++ = *from++;
    for (uint32_t *to = &_sbss; to < &_ebss;) *to++ = 0;
    application();
}

void run_constructors(void)
{
    size_t count = __init_array_end - __init_array_start;
    for (size_t i = 0; i < count; i++) __init_array_start[i]();
}

void *grow_heap(unsigned char size)
{
    if (!next_free) next_free = heap_start;
    if (next_free + size > heap_end) return NULL;
    return (next_free += size) - size;
}

int stack_is_large(void) { return &stack_top - &stack_bottom > 100 ? 1 : 0; }
