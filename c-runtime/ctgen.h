/* What tests and stubs can use.
 *
 * This header is compiled together with the unit, so it is C89 with GNU extensions, includes nothing
 * and names no parameters. */
#ifndef CTGEN_H
#define CTGEN_H

/* Objects of any type, also volatile ones and those with const members. */
void ctgen_zero(const volatile void *, __SIZE_TYPE__);
void ctgen_copy(const volatile void *, const volatile void *, __SIZE_TYPE__);
int ctgen_same_bytes(const volatile void *, const volatile void *, __SIZE_TYPE__);
#define CTGEN_ZERO(x) ctgen_zero(&(x), sizeof(x))

/* The value that a global had when the program started. */
#define CTGEN_KEEP(x) static unsigned char x##__autogen_initial[sizeof(x)]
#define CTGEN_SAVE(x) ctgen_copy(x##__autogen_initial, &(x), sizeof(x))
#define CTGEN_RESTORE(x) ctgen_copy(&(x), x##__autogen_initial, sizeof(x))

/* Contracts: a value from before the call, and a global that the call must leave alone. */
#define CTGEN_INITIAL(name, value) __typeof__(((void)0, (value))) name = (value)
#define CTGEN_WATCH(x) \
    static unsigned char x##__autogen_before[sizeof(x)]; \
    ctgen_copy(x##__autogen_before, &(x), sizeof(x))
#define CTGEN_MAY_CHANGE(x, offset, size) \
    ctgen_copy(x##__autogen_before + (offset), (const volatile char *)&(x) + (offset), size)
#define CTGEN_CHANGED(x) (!ctgen_same_bytes(x##__autogen_before, &(x), sizeof(x)))

#define CTGEN_NAN __builtin_nanf("")
#define CTGEN_INFINITY __builtin_inff()
#define CTGEN_IS_NAN(x) __builtin_isnan(x)
#define CTGEN_INT128(high, low) ((__int128)CTGEN_UINT128(high, low))
#define CTGEN_UINT128(high, low) ((unsigned __int128)(high) << 64 | (low))

/* For results of sin, pow and the like, whose last digits differ between libraries. */
#define CTGEN_NEAR(x, expected) \
    (CTGEN_ABS((x) - (expected)) <= (sizeof(x) > 4 ? 1e-9 : 1e-4) * (CTGEN_ABS(expected) + 1e-3))
#define CTGEN_ABS(x) ((x) < 0 ? -(x) : (x))

/* In a variadic stub: the pointer argument that follows `last` and the skipped ones. */
#define CTGEN_VARIADIC(last, skips) \
    __extension__({ \
        __builtin_va_list ctgen_list; \
        void *ctgen_pointer; \
        __builtin_va_start(ctgen_list, last); \
        skips ctgen_pointer = __builtin_va_arg(ctgen_list, void *); \
        __builtin_va_end(ctgen_list); \
        ctgen_pointer; \
    })
#define CTGEN_SKIP(type) (void)__builtin_va_arg(ctgen_list, type);
#define CTGEN_FIRST_ONE

/* Counts a stub call, and returns its place among the calls to all stubs in this test, from 1. */
unsigned ctgen_next_call(void);
/* Ends the test as failed, unless it allows any calls. */
#define CTGEN_UNEXPECTED_CALL(f) ctgen_unexpected_call(CTGEN_TEXT(CTGEN_PLACE "unexpected call to " #f))
void ctgen_allow_any_calls(void);
/* Goes from a stub straight to the statement after the call to the unit. */
void ctgen_leave(void) __attribute__((__noreturn__));
/* Whether the last call to the unit came back by itself. */
int ctgen_returned(void);

/* The rest serves the translation and the files in inc/. */

#ifdef __AVR__ /* Plain string literals would take up RAM. */
#define CTGEN_TEXT(text) \
    __extension__({ \
        static const char ctgen_text[] __attribute__((__section__(".progmem.data"))) = text; \
        ctgen_text; \
    })
#else
#define CTGEN_TEXT(text) (text)
#endif
#define CTGEN_QUOTE(x) #x
#define CTGEN_STRING(x) CTGEN_QUOTE(x)
#define CTGEN_PLACE __FILE__ ":" CTGEN_STRING(__LINE__) ": "
#define CTGEN_SYMBOL(name) __asm__(CTGEN_STRING(__USER_LABEL_PREFIX__) name)

void ctgen_fail(const char *);
void ctgen_abandon(const char *) __attribute__((__noreturn__));
void ctgen_unexpected_call(const char *);
/* A unit that makes this many calls beyond the script waits for a value that will never come. */
#define CTGEN_MAX_UNEXPECTED_CALLS 30000u
/* Message, kind, size, actual value, expected value. */
void ctgen_differ(const char *, int, unsigned, const void *, const void *);
void ctgen_check_bytes(const char *, const volatile void *, const volatile void *, __SIZE_TYPE__);

#define CTGEN_SIGNED 0
#define CTGEN_UNSIGNED 1
#define CTGEN_POINTER 2
#define CTGEN_FLOAT 3
#define CTGEN_HAS_TYPE(x, type) __builtin_types_compatible_p(__typeof__(x), type)
#ifdef __SIZEOF_INT128__
#define CTGEN_IS_WIDEST(x) (CTGEN_HAS_TYPE(x, long long) | CTGEN_HAS_TYPE(x, __int128))
#else
#define CTGEN_IS_WIDEST(x) CTGEN_HAS_TYPE(x, long long)
#endif
#define CTGEN_KIND(x) \
    (CTGEN_FLOAT * (__builtin_classify_type(x) == 8) + CTGEN_POINTER * (__builtin_classify_type(x) == 5) + \
     ((__builtin_classify_type(x) < 5) & !(CTGEN_HAS_TYPE(x, int) | CTGEN_HAS_TYPE(x, long) | CTGEN_IS_WIDEST(x))))

#define CTGEN_FAIL(text) ctgen_fail(CTGEN_TEXT(CTGEN_PLACE text))
#define CTGEN_ASSERT(...) ((__VA_ARGS__) ? (void)0 : CTGEN_FAIL(#__VA_ARGS__))
#define CTGEN_ASSERT_EQUAL(a, b) CTGEN_COMPARE(a, b, ctgen_actual == ctgen_expected, #a " == " #b)
#define CTGEN_ASSERT_NEAR(a, b) CTGEN_COMPARE(a, b, CTGEN_NEAR(ctgen_actual, ctgen_expected), #a " is near " #b)
#define CTGEN_ASSERT_BYTES(a, b, size) ctgen_check_bytes(CTGEN_TEXT(CTGEN_PLACE "bytes at " #a), a, b, size)
/* `?:` converts its operands as `==` does, and takes bit-fields, arrays and null. */
#define CTGEN_COMPARE(a, b, holds, text) \
    __extension__({ \
        __typeof__(1 ? (a) : (b)) ctgen_actual = (a), ctgen_expected = (b); \
        if (!(holds)) \
            ctgen_differ(CTGEN_TEXT(CTGEN_PLACE text), CTGEN_KIND(ctgen_actual), sizeof ctgen_actual, \
                         &ctgen_actual, &ctgen_expected); \
        (void)0; \
    })

/* The C library's setjmp under a name of ours, as <setjmp.h> must not be included beside the unit. */
#if defined __unix__ || defined __APPLE__
int ctgen_setjmp(void *) CTGEN_SYMBOL("_setjmp") __attribute__((__returns_twice__));
#else
int ctgen_setjmp(void *) CTGEN_SYMBOL("setjmp") __attribute__((__returns_twice__));
#endif
void *ctgen_begin_call(void);
void ctgen_end_call(void);
int ctgen_is_in_call(void);
#define CTGEN_CALL(...) \
    do { \
        if (!ctgen_setjmp(ctgen_begin_call())) { \
            __VA_ARGS__; \
            ctgen_end_call(); \
        } \
    } while (0)
/* An assignment that also takes structs with const members. */
#define CTGEN_SET(x, ...) \
    do { \
        __typeof__(x) ctgen_value = __VA_ARGS__; \
        ctgen_copy(&(x), &ctgen_value, sizeof(x)); \
    } while (0)

/* Defines a function that no test should reach. */
#define CTGEN_PLACEHOLDER(f) \
    void ctgen_stub_##f(void) \
    { \
        ctgen_abandon(CTGEN_TEXT("call to " #f ", which has no stub: generate the tests again, or add one")); \
    }
/* Catches the references that `#pragma redefine_extname` misses. The symbol is local, so the C library keeps its own. */
#define CTGEN_REDIRECT(f) \
    static __typeof__(ctgen_stub_##f) ctgen_alias_##f CTGEN_SYMBOL(#f) \
        __attribute__((__alias__("ctgen_stub_" #f), __used__));
/* Start-up code calls main, and has been made to call it by this name. */
#define CTGEN_REDIRECT_MAIN \
    static __typeof__(ctgen_stub_main) ctgen_alias_main CTGEN_SYMBOL("ctgen_unit_main") \
        __attribute__((__alias__("ctgen_stub_main"), __used__));

/* An image holds the tests from CTGEN_FIRST up to CTGEN_END. The compiler drops the others. */
#ifndef CTGEN_FIRST
#define CTGEN_FIRST 0
#define CTGEN_END 0x7fffffff
#endif
/* Tells the image from whatever was on the board before. */
extern const unsigned long ctgen_image_id;
#ifdef CTGEN_IMAGE_ID
const unsigned long ctgen_image_id = CTGEN_IMAGE_ID;
#endif
#define CTGEN_IN_IMAGE(index) (((index) >= CTGEN_FIRST) & ((index) < CTGEN_END))
#define CTGEN_RUN(index, test, name) \
    if (CTGEN_IN_IMAGE(index)) ctgen_run_test(index, CTGEN_TEXT(name), test)
void ctgen_run_test(unsigned, const char *, void (*)(void));
/* Runs @INIT or @FINIT, where a failure belongs to no test. */
void ctgen_run_section(void (*)(void));
/* The translation defines it. */
void ctgen_run_all(void);

#endif
