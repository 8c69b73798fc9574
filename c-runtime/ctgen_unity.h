/* The runtime for a Unity test file, which includes this once, after unity.h. Failures go to Unity. */
#include <setjmp.h>

static struct {
    jmp_buf ctgen_after_call;
    unsigned ctgen_calls, ctgen_unexpected_calls;
    int ctgen_allows_any_calls, ctgen_is_in_call, ctgen_returned;
} ctgen_state;

void ctgen_zero(const volatile void *ctgen_object, __SIZE_TYPE__ ctgen_size)
{
    while (ctgen_size--) ((volatile char *)ctgen_object)[ctgen_size] = 0;
}

void ctgen_copy(const volatile void *ctgen_to, const volatile void *ctgen_from, __SIZE_TYPE__ ctgen_size)
{
    while (ctgen_size--) ((volatile char *)ctgen_to)[ctgen_size] = ((const volatile char *)ctgen_from)[ctgen_size];
}

int ctgen_same_bytes(const volatile void *ctgen_a, const volatile void *ctgen_b, __SIZE_TYPE__ ctgen_size)
{
    while (ctgen_size--)
        if (((const volatile char *)ctgen_a)[ctgen_size] != ((const volatile char *)ctgen_b)[ctgen_size]) return 0;
    return 1;
}

static void ctgen_begin_test(void) { CTGEN_ZERO(ctgen_state); }

void ctgen_abandon(const char *ctgen_message)
{
    TEST_FAIL_MESSAGE(ctgen_message);
    __builtin_trap();
}

void ctgen_fail(const char *ctgen_message) { ctgen_abandon(ctgen_message); }

unsigned ctgen_next_call(void) { return ++ctgen_state.ctgen_calls; }

void ctgen_allow_any_calls(void) { ctgen_state.ctgen_allows_any_calls = 1; }

void ctgen_unexpected_call(const char *ctgen_message)
{
    if (!ctgen_state.ctgen_allows_any_calls || ++ctgen_state.ctgen_unexpected_calls == CTGEN_MAX_UNEXPECTED_CALLS)
        ctgen_abandon(ctgen_message);
}

void *ctgen_begin_call(void)
{
    ctgen_state.ctgen_is_in_call = 1;
    ctgen_state.ctgen_returned = 0;
    return ctgen_state.ctgen_after_call;
}

void ctgen_end_call(void)
{
    ctgen_state.ctgen_is_in_call = 0;
    ctgen_state.ctgen_returned = 1;
}

int ctgen_is_in_call(void) { return ctgen_state.ctgen_is_in_call; }

int ctgen_returned(void) { return ctgen_state.ctgen_returned; }

void ctgen_leave(void)
{
    if (!ctgen_state.ctgen_is_in_call) ctgen_abandon("a stub that does not return was called outside the unit");
    ctgen_state.ctgen_is_in_call = 0;
    longjmp(ctgen_state.ctgen_after_call, 1);
}
