/* Runs tests and words their failures. C99 with no heap; of the C library it needs only setjmp and longjmp. */
#include <setjmp.h>
#include <stddef.h>

#include "ctgen_port.h"

#ifdef __AVR__
#include <avr/pgmspace.h>
#define TEXT_AT(p) ((char)pgm_read_byte(p))
#else
#define TEXT_AT(p) (*(p))
#endif

#if defined __unix__ || defined __APPLE__
#define JUMP(buffer) _longjmp(*(buffer), 1)
#else
#define JUMP(buffer) longjmp(*(buffer), 1)
#endif

#define MAX_MESSAGES 10
#define MAX_VALUE_SIZE 16

static struct {
    jmp_buf *after_test, *after_call;
    unsigned calls, unexpected_calls;
    unsigned char failures, allows_any_calls, is_in_call, returned;
} test;

/* The pointers are volatile so that the compiler does not call a memset or memcpy of the unit. */
void ctgen_zero(const volatile void *object, size_t size)
{
    volatile unsigned char *bytes = (volatile unsigned char *)object;
    while (size--) *bytes++ = 0;
}

void ctgen_copy(const volatile void *to, const volatile void *from, size_t size)
{
    volatile unsigned char *out = (volatile unsigned char *)to;
    const volatile unsigned char *in = from;
    while (size--) *out++ = *in++;
}

static size_t common_prefix(const volatile unsigned char *a, const volatile unsigned char *b, size_t size)
{
    size_t length = 0;
    while (length < size && a[length] == b[length]) length++;
    return length;
}

int ctgen_same_bytes(const volatile void *a, const volatile void *b, size_t size)
{
    return common_prefix(a, b, size) == size;
}

static void put_text(const char *text)
{
    for (char c; (c = TEXT_AT(text)) != 0; text++) ctgen_port_put(c);
}

/* Position 0 is the most significant. */
static unsigned char byte_of(const volatile void *value, unsigned size, unsigned position)
{
    const volatile unsigned char *bytes = value;
    return bytes[__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? position : size - 1 - position];
}

/* Long division by bytes takes integers of any size, and needs no library routine for them. */
static void put_digits(unsigned char *bytes, unsigned size, unsigned base)
{
    unsigned remainder = 0, rest = 0;
    for (unsigned i = 0; i < size; i++) {
        remainder = remainder << 8 | bytes[i];
        rest |= bytes[i] = (unsigned char)(remainder / base);
        remainder %= base;
    }
    if (rest) put_digits(bytes, size, base);
    ctgen_port_put((char)(remainder < 10 ? '0' + remainder : 'a' + remainder - 10));
}

static void put_value(const volatile void *value, unsigned size, int kind)
{
    unsigned char bytes[MAX_VALUE_SIZE];
    int is_negative = kind == CTGEN_SIGNED && byte_of(value, size, 0) >= 0x80;
    unsigned carry = 1;

    if (kind == CTGEN_FLOAT) {
        if (ctgen_port_put_float((const void *)value, size)) return;
        put_text(size == 4 ? CTGEN_TEXT("f32:") : size == 8 ? CTGEN_TEXT("f64:") : CTGEN_TEXT("bits:"));
    }
    for (unsigned i = size; i--;) {
        bytes[i] = byte_of(value, size, i);
        if (is_negative) {
            carry += (unsigned char)~bytes[i];
            bytes[i] = (unsigned char)carry;
            carry >>= 8;
        }
    }
    if (is_negative) ctgen_port_put('-');
    if (kind >= CTGEN_POINTER) put_text(CTGEN_TEXT("0x"));
    put_digits(bytes, size, kind >= CTGEN_POINTER ? 16 : 10);
}

/* Returns 0 once the test has said enough. */
static int begin_failure(const char *message)
{
    if (test.failures == MAX_MESSAGES) return 0;
    test.failures++;
    put_text(message);
    return 1;
}

static void end_with_values(int kind, unsigned size, const volatile void *actual, const volatile void *expected)
{
    if (size <= MAX_VALUE_SIZE) {
        put_text(CTGEN_TEXT(": expected "));
        put_value(expected, size, kind);
        put_text(CTGEN_TEXT(", got "));
        put_value(actual, size, kind);
    }
    ctgen_port_put('\n');
}

void ctgen_fail(const char *message)
{
    if (begin_failure(message)) ctgen_port_put('\n');
}

void ctgen_differ(const char *message, int kind, unsigned size, const void *actual, const void *expected)
{
    if (begin_failure(message)) end_with_values(kind, size, actual, expected);
}

void ctgen_check_bytes(const char *message, const volatile void *actual, const volatile void *expected, size_t size)
{
    const volatile unsigned char *is = actual, *should_be = expected;
    size_t offset;

    if (!actual) {
        ctgen_differ(message, CTGEN_POINTER, sizeof actual, &actual, &expected);
    } else if ((offset = common_prefix(is, should_be, size)) < size && begin_failure(message)) {
        put_text(CTGEN_TEXT(", offset "));
        put_value(&offset, sizeof offset, CTGEN_UNSIGNED);
        end_with_values(CTGEN_POINTER, 1, is + offset, should_be + offset);
    }
}

void ctgen_abandon(const char *message)
{
    ctgen_fail(message);
    if (!test.after_test) __builtin_trap();
    JUMP(test.after_test);
}

unsigned ctgen_next_call(void) { return ++test.calls; }

void ctgen_allow_any_calls(void) { test.allows_any_calls = 1; }

void ctgen_unexpected_call(const char *message)
{
    if (!test.allows_any_calls || ++test.unexpected_calls == CTGEN_MAX_UNEXPECTED_CALLS) ctgen_abandon(message);
}

void *ctgen_begin_call(void)
{
    test.is_in_call = 1;
    test.returned = 0;
    return test.after_call;
}

void ctgen_end_call(void)
{
    test.is_in_call = 0;
    test.returned = 1;
}

int ctgen_is_in_call(void) { return test.is_in_call; }

int ctgen_returned(void) { return test.returned; }

void ctgen_leave(void)
{
    if (!test.is_in_call) ctgen_abandon(CTGEN_TEXT("a stub that does not return was called outside @rttCall"));
    test.is_in_call = 0;
    JUMP(test.after_call);
}

void ctgen_run_section(void (*section)(void))
{
    jmp_buf after_test, after_call;

    ctgen_zero(&test, sizeof test);
    test.after_test = &after_test;
    test.after_call = &after_call;
    if (!ctgen_setjmp(after_test)) section();
    test.after_test = test.after_call = NULL;
    test.is_in_call = 0;
}

void ctgen_run_test(unsigned index, const char *name, void (*body)(void))
{
    if (!ctgen_port_begin_test(index, name)) return;
    ctgen_run_section(body);
    ctgen_port_end_test(index, !test.failures);
}
