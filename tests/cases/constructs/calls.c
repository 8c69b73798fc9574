// expect largest
// expect checked_index: missed=1 unreachable=1
// reason checked_index: only `sizeof` looks at it
// expect classify
// expect magnitude
// expect bit_tricks
// expect split_key
// expect report
// expect log_line
// expect clamp
// mutate: line[0] = '#'; => line[0] = '!';
#include <assert.h>
#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
extern void transmit(const char *line);

int largest(int count, ...)
{
    va_list list;
    int best = 0;
    va_start(list, count);
    while (count-- > 0) {
        int next = va_arg(list, int);
        if (next > best) best = next;
    }
    va_end(list);
    return best;
}

int checked_index(int index)
{
    assert(index >= 0);
    if (index > 99) abort();
    return index;
}

int classify(unsigned char c) { return isdigit(c) ? 1 : isspace(c) ? 2 : toupper(c) == 'Q' ? 3 : 0; }

int magnitude(double x, double y)
{
    if (isnan(x) || fabs(y) > 1e6) return -1;
    if (floor(x) == 3.0 && sqrt(x * x + y * y) > 5.0) return 1;
    return sin(x) > 0.9 ? 2 : 0;
}

int bit_tricks(unsigned word, int a, int b)
{
    int sum;
    if (__builtin_expect(word == 0, 0) || __builtin_add_overflow(a, b, &sum)) return -1;
    return __builtin_popcount(word) == 7 && __builtin_clz(word) == 3 && (__builtin_bswap32(word) & 1) ? sum : 0;
}

int split_key(const char *pair, char key[8])
{
    const char *equals = strchr(pair, '=');
    if (!equals || equals - pair >= 8) return -1;
    memcpy(key, pair, equals - pair);
    key[equals - pair] = 0;
    return memcmp(key, "id", 3) == 0 ? atoi(equals + 1) == 42 : 0;
}

void report(int value)
{
    char line[16];
    line[0] = '#';
    line[1] = 0;
    transmit(line);
    if (snprintf(line, sizeof line, "%d", value) < 0) line[0] = 0;
}

void log_line(const char *format, ...)
{
    char line[32];
    va_list list;
    va_start(list, format);
    if (vsnprintf(line, sizeof line, format, list) > 0) transmit("log");
    va_end(list);
}

static inline int clamp(int x) { return x > 9 ? 9 : x; }
