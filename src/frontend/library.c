/* What the C library's functions mean in the "C" locale. Only the analysis runs these; tests link the real ones.
 * Each touches the bytes that a sanitizer requires to exist. */

/* These are no typedefs, which would mix with the unit's. */
#define size_t __SIZE_TYPE__
#define byte unsigned char

#define MODEL(name) __ctgen_model_##name

/* Stands for any value with the sign of -1, 0 or 1. */
int __ctgen_unspecified(int sign);
/* The arguments are invalid unless this holds. */
void __ctgen_require(_Bool holds);

static void *MODEL(memcpy)(void *to, const void *from, size_t size) { return __builtin_memcpy(to, from, size); }
static void *MODEL(memmove)(void *to, const void *from, size_t size) { return __builtin_memmove(to, from, size); }
static void *MODEL(memset)(void *to, int value, size_t size) { return __builtin_memset(to, value, size); }
static void MODEL(bzero)(void *to, size_t size) { __builtin_memset(to, 0, size); }

static int order(int a, int b) { return __ctgen_unspecified((a > b) - (a < b)); }

static int MODEL(memcmp)(const void *left, const void *right, size_t size)
{
    const byte *a = left, *b = right;
    if (size == 0) return 0;
    byte last_a = a[size - 1], last_b = b[size - 1];
    for (size_t i = 0; i < size - 1; i++)
        if (a[i] != b[i]) return order(a[i], b[i]);
    return order(last_a, last_b);
}

static int MODEL(bcmp)(const void *a, const void *b, size_t size) { return MODEL(memcmp)(a, b, size); }

static void *MODEL(memchr)(const void *bytes, int wanted, size_t size)
{
    byte *s = (byte *)bytes;
    for (size_t i = 0; i < size; i++)
        if (s[i] == (byte)wanted) return s + i;
    return 0;
}

static size_t MODEL(strlen)(const char *s)
{
    size_t length = 0;
    while (s[length]) length++;
    return length;
}

static size_t MODEL(strnlen)(const char *s, size_t limit)
{
    size_t length = 0;
    while (length < limit && s[length]) length++;
    return length;
}

static int MODEL(strcmp)(const char *a, const char *b)
{
    size_t i = 0;
    while (a[i] == b[i] && a[i]) i++;
    return order((byte)a[i], (byte)b[i]);
}

static int MODEL(strncmp)(const char *a, const char *b, size_t limit)
{
    for (size_t i = 0; i < limit; i++)
        if (a[i] != b[i] || !a[i]) return order((byte)a[i], (byte)b[i]);
    return 0;
}

static int lower(int c) { return c + (((unsigned)c - 'A' < 26) << 5); }

static int MODEL(strncasecmp)(const char *a, const char *b, size_t limit)
{
    for (size_t i = 0; i < limit; i++) {
        int x = lower((byte)a[i]), y = lower((byte)b[i]);
        if (x != y || !x) return order(x, y);
    }
    return 0;
}

static int MODEL(strcasecmp)(const char *a, const char *b) { return MODEL(strncasecmp)(a, b, (size_t)-1); }

static char *MODEL(stpcpy)(char *to, const char *from)
{
    size_t length = MODEL(strlen)(from);
    __ctgen_require(to != from);
    __builtin_memcpy(to, from, length + 1);
    return to + length;
}

static char *MODEL(strcpy)(char *to, const char *from)
{
    MODEL(stpcpy)(to, from);
    return to;
}

static char *MODEL(strncpy)(char *to, const char *from, size_t size)
{
    size_t length = MODEL(strnlen)(from, size), copied = length + (length < size);
    __ctgen_require((to != from) | (size == 0));
    __builtin_memcpy(to, from, copied);
    __builtin_memset(to + copied, 0, size - copied);
    return to;
}

static char *MODEL(strncat)(char *to, const char *from, size_t limit)
{
    size_t start = MODEL(strlen)(to), length = MODEL(strnlen)(from, limit);
    for (size_t i = 0; i <= start; i++) __ctgen_require(to + i != from);
    __builtin_memcpy(to + start, from, length);
    to[start + length] = 0;
    return to;
}

static char *MODEL(strcat)(char *to, const char *from) { return MODEL(strncat)(to, from, (size_t)-1); }

static char *MODEL(strchr)(const char *s, int wanted)
{
    for (size_t i = 0;; i++) {
        if (s[i] == (char)wanted) return (char *)s + i;
        if (!s[i]) return 0;
    }
}

static char *MODEL(strrchr)(const char *s, int wanted)
{
    for (size_t i = MODEL(strlen)(s) + 1; i > 0; i--)
        if (s[i - 1] == (char)wanted) return (char *)s + (i - 1);
    return 0;
}

static char *MODEL(strstr)(const char *s, const char *part)
{
    size_t length = MODEL(strlen)(part);
    for (size_t start = 0;; start++) {
        size_t matched = 0;
        while (matched < length && s[start + matched] == part[matched]) matched++;
        if (matched == length) return (char *)s + start;
        if (!s[start]) return 0;
    }
}

static size_t span(const char *s, const char *set, int of_members)
{
    size_t members = MODEL(strlen)(set), length = 0;
    for (; s[length]; length++) {
        int is_member = 0;
        for (size_t i = 0; i < members; i++) is_member |= set[i] == s[length];
        if (is_member != of_members) break;
    }
    return length;
}

static size_t MODEL(strspn)(const char *s, const char *set) { return span(s, set, 1); }
static size_t MODEL(strcspn)(const char *s, const char *set) { return span(s, set, 0); }

static char *MODEL(strpbrk)(const char *s, const char *set)
{
    s += span(s, set, 0);
    return *s ? (char *)s : 0;
}

#define WITHIN(low, high) ((unsigned)c - (low) <= (unsigned)(high) - (low))
#define LETTER (WITHIN('a', 'z') | WITHIN('A', 'Z'))
#define DIGIT WITHIN('0', '9')
#define SPACE (WITHIN('\t', '\r') | (c == ' '))
#define OF_CHARACTER(result) (int c) { __ctgen_require(WITHIN(-1, 255)); return result; }
#define CLASS(test) OF_CHARACTER(__ctgen_unspecified(test))

static int MODEL(isalnum) CLASS(LETTER | DIGIT)
static int MODEL(isalpha) CLASS(LETTER)
static int MODEL(isblank) CLASS((c == ' ') | (c == '\t'))
static int MODEL(iscntrl) CLASS(WITHIN(0, 31) | (c == 127))
static int MODEL(isdigit) CLASS(DIGIT)
static int MODEL(isgraph) CLASS(WITHIN('!', '~'))
static int MODEL(islower) CLASS(WITHIN('a', 'z'))
static int MODEL(isprint) CLASS(WITHIN(' ', '~'))
static int MODEL(ispunct) CLASS(WITHIN('!', '~') & !(LETTER | DIGIT))
static int MODEL(isspace) CLASS(SPACE)
static int MODEL(isupper) CLASS(WITHIN('A', 'Z'))
static int MODEL(isxdigit) CLASS(DIGIT | WITHIN('a', 'f') | WITHIN('A', 'F'))
static int MODEL(isascii)(int c) { return __ctgen_unspecified(WITHIN(0, 127)); }
static int MODEL(tolower) OF_CHARACTER(lower(c))
static int MODEL(toupper) OF_CHARACTER(c - (WITHIN('a', 'z') << 5))

static int MODEL(abs)(int x) { return x < 0 ? -x : x; }
static long MODEL(labs)(long x) { return x < 0 ? -x : x; }
static long long MODEL(llabs)(long long x) { return x < 0 ? -x : x; }

/* The sum is negative so that the least number fits. An overflow is undefined, as in the library. */
#define DECIMAL(type) (const char *s) {                       \
    int c = *s, is_negative;                                  \
    type sum = 0;                                             \
    while (SPACE) c = *++s;                                   \
    is_negative = c == '-';                                   \
    if (is_negative | (c == '+')) c = *++s;                   \
    for (; DIGIT; c = *++s) sum = sum * 10 - (c - '0');       \
    return is_negative ? sum : -sum;                          \
}

static int MODEL(atoi) DECIMAL(int)
static long MODEL(atol) DECIMAL(long)
static long long MODEL(atoll) DECIMAL(long long)

#define IS_NAN(type) (type x) { return __ctgen_unspecified(x != x); }
#define IS_INFINITE(type) (type x) { return __builtin_isinf_sign(x); }
#define IS_FINITE(type) (type x) { return __ctgen_unspecified(__builtin_isfinite(x)); }
#define DIFFERENCE(type) (type x, type y) { return x <= y ? 0 : x - y; }
#define FRACTION(type, f) (type x, type *whole) {                                    \
    *whole = __builtin_trunc##f(x);                                                  \
    return __builtin_copysign##f(__builtin_isinf(x) ? 0 : x - *whole, x);            \
}

static int MODEL(isnan) IS_NAN(double)
static int MODEL(isnanf) IS_NAN(float)
static int MODEL(__isnan) IS_NAN(double)
static int MODEL(__isnanf) IS_NAN(float)
static int MODEL(isinf) IS_INFINITE(double)
static int MODEL(isinff) IS_INFINITE(float)
static int MODEL(__isinf) IS_INFINITE(double)
static int MODEL(__isinff) IS_INFINITE(float)
static int MODEL(finite) IS_FINITE(double)
static int MODEL(finitef) IS_FINITE(float)
static int MODEL(__finite) IS_FINITE(double)
static int MODEL(__finitef) IS_FINITE(float)
static int MODEL(__fpclassify)(double x) { return __builtin_fpclassify(0, 1, 4, 3, 2, x); }
static int MODEL(__fpclassifyd)(double x) { return __builtin_fpclassify(0, 1, 4, 3, 2, x); }
static int MODEL(__signbit)(double x) { return __ctgen_unspecified(__builtin_signbit(x)); }
static int MODEL(__signbitd)(double x) { return __ctgen_unspecified(__builtin_signbit(x)); }
static int MODEL(__signbitf)(float x) { return __ctgen_unspecified(__builtin_signbit(x)); }
static int MODEL(__fpclassifyf)(float x) { return __builtin_fpclassify(0, 1, 4, 3, 2, x); }
static double MODEL(fdim) DIFFERENCE(double)
static float MODEL(fdimf) DIFFERENCE(float)
static double MODEL(modf) FRACTION(double, )
static float MODEL(modff) FRACTION(float, f)

#if __SIZEOF_DOUBLE__ == 8
#define double_bits __UINT64_TYPE__
#else
#define double_bits __UINT32_TYPE__
#endif
#define float_bits __UINT32_TYPE__

#define POWER(type, F, n) \
    (union { type##_bits bits; type value; }){(type##_bits)((n) + F##_MAX_EXP__ - 1) << (F##_MANT_DIG__ - 1)}.value

/* Steps down stop short of the subnormals, so that only the last product rounds. */
#define SCALE(type, F) (type x, int n) {                                                          \
    const int most = F##_MAX_EXP__ - 1, least = F##_MIN_EXP__ - 1, down = least + F##_MANT_DIG__; \
    for (int i = 0; i < 2 && n > most; i++, n -= most) x *= POWER(type, F, most);                 \
    for (int i = 0; i < 2 && n < least; i++, n -= down) x *= POWER(type, F, down);                \
    return x * POWER(type, F, n > most ? most : n < least ? least : n);                           \
}

#define SPLIT(type, F) (type x, int *exponent) {                                                  \
    const int shift = F##_MANT_DIG__ - 1, half = F##_MAX_EXP__ - 2;                               \
    *exponent = 0;                                                                                \
    if (x == 0 || !__builtin_isfinite(x)) return x;                                               \
    if (!__builtin_isnormal(x)) x *= POWER(type, F, shift), *exponent = -shift;                   \
    union { type value; type##_bits bits; } parts = {x};                                          \
    int biased = parts.bits >> shift & (2 * F##_MAX_EXP__ - 1);                                   \
    *exponent += biased - half;                                                                   \
    parts.bits ^= (type##_bits)(biased ^ half) << shift;                                          \
    return parts.value;                                                                           \
}

static double MODEL(scalbn) SCALE(double, __DBL)
static float MODEL(scalbnf) SCALE(float, __FLT)
static double MODEL(ldexp) SCALE(double, __DBL)
static float MODEL(ldexpf) SCALE(float, __FLT)
static double MODEL(frexp) SPLIT(double, __DBL)
static float MODEL(frexpf) SPLIT(float, __FLT)
