/* The annotations in a test build. The unit checks what stands in its body; the driver checks the rest. */
#ifndef CTGEN_ANNOTATIONS_H
#define CTGEN_ANNOTATIONS_H

#include "ctgen.h"

/* This is right in a precondition. Elsewhere `ctgen rewrite` replaces the call with a copy of the first value. */
static __inline__ void *ctgen_initial(const volatile void *ctgen_object, __SIZE_TYPE__ ctgen_size)
{
    (void)ctgen_size;
    return (void *)ctgen_object;
}

/* A trap would end the test program, so it gets a stub. */
#define __builtin_trap() __extension__({ void trap__autogen(void) __attribute__((__noreturn__)); trap__autogen(); })

#define __rtt_precondition(...) ((__VA_ARGS__) ? (void)0 : CTGEN_FAIL("violated precondition " #__VA_ARGS__))
#define __rtt_assert(...) ((__VA_ARGS__) ? (void)0 : CTGEN_FAIL("violated assertion " #__VA_ARGS__))
#define __rtt_assign(...) ((void)(__VA_ARGS__))
#define __rtt_aux(type, name) static __typeof__(type) name
#define __rtt_initial(x) (*(__typeof__(x) *)ctgen_initial(&(x), sizeof(x)))
#define __rtt_postcondition(...)
#define __rtt_testcase(...)
#define __rtt_modifies(...)
#define __rtt_extern()

#endif
