/* Each function `check_*` must return, both natively and in the interpreter, on every target. */
#include <stdarg.h>
#include <stddef.h>

#define CHECK(holds) do { if (!(holds)) __builtin_trap(); } while (0)

typedef __UINT32_TYPE__ u32;
typedef __INT32_TYPE__ i32;

/* Keeps clang from folding. */
static u32 u(u32 x) { return x; }
static i32 s(i32 x) { return x; }
static double d(double x) { return x; }

struct small { char a, b, c; };
struct mixed { float x; i32 n; };
struct floats { float x, y, z; };
struct padded { long long wide; char last; };
struct large { i32 values[9]; };
struct bits { unsigned low : 3; int middle : 5; unsigned : 0; unsigned high : 7; };
union either { float real; u32 word; };

static struct small bump(char before, struct small v, char after) { v.a += before; v.c += after; return v; }
static struct mixed swap(struct mixed v) { return (struct mixed){v.n, v.x}; }
static struct floats scale(struct floats v, struct floats by) { return (struct floats){v.x * by.x, v.y * by.y, v.z * by.z}; }
static struct padded join(struct padded a, struct padded b) { a.wide += b.last; a.last = b.wide; return a; }
static struct large spoil(struct large v) { struct large copy = v; v.values[8] = 0; return copy; }
static u32 word_of(union either v) { return v.word; }

void check_structs(void)
{
    struct large big = {{[8] = 7}};
    struct bits packed = {5, -3, 100};
    CHECK(bump(1, (struct small){1, 2, 3}, 2).c == 5);
    CHECK(swap((struct mixed){2.5f, 4}).x == 4 && swap((struct mixed){2.5f, 4}).n == 2);
    CHECK(scale((struct floats){1, 2, 3}, (struct floats){4, 5, 6}).y == 10);
    CHECK(join((struct padded){1, 2}, (struct padded){3, 4}).wide == 5);
    CHECK(spoil(big).values[8] == 7 && big.values[8] == 7);
    CHECK(word_of((union either){1.0f}) == 0x3f800000);
    packed.middle -= 4;
    CHECK(packed.low == 5 && packed.middle == -7 && packed.high == 100);
}

static const short table[2][3] = {{1, 2, 3}, {4, 5, -6}};
static const struct { const char *name; const short *cell; u32 (*call)(u32); double real; } row = {"ab", &table[1][2], u, 0.5};
static const struct bits constant_bits = {1, -2, 3};

void check_constants(void)
{
    const __typeof__(row) *p = &row;
    const struct bits *b = &constant_bits;
    CHECK(p->name[1] == 'b' && *p->cell == -6 && p->call(9) == 9 && p->real == 0.5);
    CHECK(table[s(1)][s(0)] == 4 && b->middle == -2 && b->high == 3);
}

void check_builtins(void)
{
    i32 sum;
    u32 product;
    CHECK(__builtin_add_overflow(s(0x7fffffff), s(1), &sum) && sum == -0x7fffffff - 1);
    CHECK(!__builtin_sub_overflow(s(-5), s(7), &sum) && sum == -12);
    CHECK(__builtin_mul_overflow(u(0x10000), u(0x10001), &product) && product == 0x10000);
    CHECK(__builtin_add_overflow(u(0xffffffff), u(2), &product) && __builtin_sub_overflow(u(1), u(2), &product));
    CHECK(__builtin_bswap32(u(0x01020304)) == 0x04030201 && __builtin_bitreverse32(u(1)) == 0x80000000);
    CHECK(__builtin_popcountll(u(0xf0f)) == 8 && __builtin_clzll(u(1)) == 63 && __builtin_ctzll(u(8)) == 3);
    CHECK(__builtin_rotateleft32(u(0x80000001), u(33)) == 3 && __builtin_rotateright32(u(3), u(1)) == 0x80000001);
    CHECK(__builtin_rotateleft32(u(5), u(0)) == 5 && __builtin_rotateright32(u(5), u(32)) == 5);
    CHECK(__builtin_elementwise_add_sat(s(0x7ffffff0), s(99)) == 0x7fffffff && __builtin_elementwise_sub_sat(u(1), u(2)) == 0);
    CHECK(__builtin_elementwise_sub_sat(s(-0x7ffffff0), s(99)) == -0x7fffffff - 1);
    CHECK(__builtin_elementwise_min(s(-1), s(1)) == -1 && __builtin_elementwise_max(u(-1), u(1)) == u(-1));
    CHECK(__builtin_labs(s(-4)) == 4 && __builtin_expect(s(3), 0) == 3 && !__builtin_constant_p(s(3)));
}

void check_floats(void)
{
    double nan = d(__builtin_nan("")), infinity = d(__builtin_inf()), tiny = d(__DBL_DENORM_MIN__);
    CHECK(__builtin_isnan(nan) && !__builtin_isnan(infinity) && __builtin_isinf(-infinity) && !__builtin_isfinite(nan));
    CHECK(__builtin_isfinite(tiny) && !__builtin_isnormal(tiny) && __builtin_isnormal(d(-__DBL_MIN__)));
    CHECK(__builtin_isfpclass(-tiny, 0x10) && !__builtin_isfpclass(tiny, 0x10) && __builtin_isfpclass(d(0), 0x40));
    CHECK(__builtin_fmin(nan, d(1)) == 1 && __builtin_fmax(d(1), nan) == 1 && __builtin_fmax(d(1), d(2)) == 2);
    CHECK(__builtin_copysign(d(2), d(-0.0)) == -2 && __builtin_signbit(d(-0.0)) && __builtin_fabs(d(-3)) == 3);
    CHECK(__builtin_floor(d(-1.5)) == -2 && __builtin_lround(d(2.5)) == 3 && __builtin_sqrt(d(9)) == 3);
}

static long long sum_of(int count, ...)
{
    va_list list, copy;
    long long sum = 0;
    va_start(list, count);
    va_copy(copy, list);
    sum += va_arg(list, int);
    sum += va_arg(list, long long);
    sum += (int)va_arg(list, double);
    sum += *va_arg(list, const char *);
    sum += va_arg(copy, int) * count;
    va_end(copy);
    va_end(list);
    return sum;
}

void check_variadic(void) { CHECK(sum_of(100, 1, 1LL << 40, 2.0, "\3") == (1LL << 40) + 106); }

void check_control(void)
{
    void *const labels[] = {&&first, &&second};
    int visits = 0, a = 1, b = 2, length = s(3), cells[length];
    goto *labels[s(1)];
first:
    visits += 10;
second:
    if (++visits == 1) goto *labels[0];
    CHECK(visits == 12);
    for (int i = 0; i < length; i++) {
        int old = a++;
        a = b, b = old, cells[i] = a + (b ? i : -i);
    }
    CHECK(a == 2 && b == 1 && cells[2] == 4 && sizeof cells == 3 * sizeof(int));
    __asm__ volatile("" : "+r"(a) : : "memory");
    CHECK(a == 2);
}

int old_style();

void check_old_style(void) { CHECK(old_style(300, 1.5f) == 45); }

int old_style(small, real) char small; float real; { return small + real; }

#ifndef __AVR__
void check_atomics(void)
{
    i32 cell = 5, expected = 7;
    CHECK(__atomic_fetch_add(&cell, 2, __ATOMIC_SEQ_CST) == 5 && __atomic_fetch_max(&cell, -1, __ATOMIC_RELAXED) == 7);
    CHECK(__atomic_compare_exchange_n(&cell, &expected, 9, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST) && cell == 9);
    CHECK(!__atomic_compare_exchange_n(&cell, &expected, 1, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST) && expected == 9);
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    CHECK(__atomic_nand_fetch(&cell, 1, __ATOMIC_SEQ_CST) == -2);
}
#endif

int memcmp(const void *, const void *, size_t), strcmp(const char *, const char *);
int strncmp(const char *, const char *, size_t), strcasecmp(const char *, const char *), atoi(const char *);
int isalpha(int), ispunct(int), isspace(int), isxdigit(int), tolower(int), toupper(int), abs(int);
size_t strlen(const char *), strnlen(const char *, size_t), strspn(const char *, const char *), strcspn(const char *, const char *);
char *strcpy(char *, const char *), *strncpy(char *, const char *, size_t), *strcat(char *, const char *);
char *strncat(char *, const char *, size_t), *strchr(const char *, int), *strrchr(const char *, int);
char *strstr(const char *, const char *), *strpbrk(const char *, const char *);
void *memchr(const void *, int, size_t), *memmove(void *, const void *, size_t), *memset(void *, int, size_t);
float ldexpf(float, int), frexpf(float, int *), modff(float, float *), ceilf(float);

void check_library(void)
{
    const char *text = "abcabd";
    char buffer[12];
    float whole, (*round_up)(float) = ceilf;
    void *(*fill)(void *, int, size_t) = memset;
    int exponent;
    CHECK(memcmp("ab\377", "ab\1", 3) > 0 && memcmp("ab", "ac", 1) == 0 && strcmp("ab", "abc") < 0);
    CHECK(strncmp("abx", "aby", 2) == 0 && strcasecmp("aB", "Ab") == 0 && strlen(text) == 6 && strnlen(text, 2) == 2);
    CHECK(strchr(text, 'b') == text + 1 && strrchr(text, 'b') == text + 4 && strchr(text, 0) == text + 6);
    CHECK(strstr(text, "abd") == text + 3 && !strstr(text, "abe") && strpbrk(text, "dc") == text + 2);
    CHECK(strspn(text, "ba") == 2 && strcspn(text, "d") == 5 && memchr(text, 'c', 6) == text + 2 && !memchr(text, 'c', 2));
    fill(buffer, 'x', sizeof buffer);
    CHECK(strncpy(buffer, "a", 3)[2] == 0 && buffer[3] == 'x');
    CHECK(strcmp(strncat(strcat(strcpy(buffer, "ab"), "cd"), "efg", 2), "abcdef") == 0);
    CHECK(strcmp(memmove(buffer, buffer + 1, 6), "bcdef") == 0 && atoi(" -120x") == -120 && abs(s(-3)) == 3);
    CHECK(isalpha('z') && !isalpha('[') && ispunct('_') && isspace('\v') && !isspace(-1) && isxdigit('F') && !isxdigit('G'));
    CHECK(tolower('Q') == 'q' && toupper('q') == 'Q' && toupper('{') == '{');
    CHECK(ldexpf(3, 4) == 48 && ldexpf(1.5f, -149) == 0x1p-148f && ldexpf(0x1p-149f, 276) == 0x1p127f);
    CHECK(frexpf(0x1.8p-140f, &exponent) == 0.75f && exponent == -139);
    CHECK(modff(-2.25f, &whole) == -0.25f && whole == -2 && round_up(1.25f) == 2);
}
