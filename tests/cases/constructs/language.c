// expect wide_product
// expect window_sum
// expect interpret
// expect copy_unrolled
// expect make_header
// expect ranges
// expect deep_chain
#include <stdint.h>
struct header { uint8_t kind; uint32_t length; uint16_t flags : 3; };

int wide_product(uint64_t a, unsigned __int128 b) { return (b >> 100) == 5 && (unsigned __int128)a * 3 >> 64 == 2 ? 1 : 0; }

int window_sum(unsigned count, const unsigned char *samples)
{
    if (count == 0 || count > 30) return -1;
    unsigned sums[count];
    for (unsigned i = 0; i < count; i++) sums[i] = samples[i] + (i ? sums[i - 1] : 0);
    return sums[count - 1] == 1000 ? 1 : 0;
}

int interpret(const unsigned char *code)
{
    static const void *const labels[] = {&&halt, &&add};
    int total = 0;
    goto next;
add:
    if (++total == 3) goto halt;
next:
    goto *labels[*code++ & 1];
halt:
    return total;
}

void copy_unrolled(char *to, const char *from, unsigned char count)
{
    int rounds = (count + 1) / 2;
    if (count == 0) return;
    switch (count % 2) {
    case 0: do { *to++ = *from++;
    default:     *to++ = *from++;
            } while (--rounds > 0);
    }
}

/* Its padding is never set. */
struct header make_header(uint32_t length)
{
    struct header header;
    header.kind = length > 255 ? 2 : 1;
    header.length = length;
    header.flags = 5;
    return header;
}

int ranges(int c)
{
    switch (c) {
    case 'a' ... 'f': return ({ int digit = c - 'a'; digit + 10; });
    case 1000 ... 9000: return -2;
    default: return -1;
    }
}

#define LINK(name, next) static unsigned name(unsigned x) { return x & 0x80000000u ? 0 : next(x + 3) ^ 1; }
static unsigned last(unsigned x) { return x * 5; }
LINK(i, last) LINK(h, i) LINK(g, h) LINK(f, g) LINK(e, f) LINK(d, e) LINK(c, d) LINK(b, c) LINK(a, b)

int deep_chain(unsigned x) { return a(x) == 50001 ? 1 : 0; }
