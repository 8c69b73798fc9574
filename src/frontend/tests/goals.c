/* Control flow whose conditions are hard to find in IR. `drive` runs each function on a range of inputs. */
#include <assert.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define WITHIN(x) ((x) > 2 && MIN(x, 9) != 9)
#define DEFINE(name) static int name(int x) { return x & 1 ? 3 : x; }

DEFINE(made)

static int values(int x)
{
    int both = x > 3 && x % 2, either = !(x == 1 || x > 8), fixed = x > 5 ? 3 : 7;
    return both + either + fixed + (x ?: 4) + MIN(x, 4) + (int)sizeof(x ? 1 : 2) + (x << (x & 3));
}

static int nested(int x)
{
    if (x > 5 ? (x & 1 ? x > 8 : 0) : (x == 1 || x == 2 || (x > 3 && x < 5))) x += 100;
    if (WITHIN(x) || !(x && x != 11)) return 1;
    if (__builtin_expect(x > 10 && x < 103, 0)) return 2;
    if (1 && x == 9) return 3;
    if (0) if (x) return 4;
    assert(x != 1000);
    return 0;
}

static int loops(int x)
{
    int sum = 0;
    for (int i = 0; i < x && sum < 20; i++) {
        if (i == 2) continue;
        if (i == 7) break;
        sum += i;
    }
    do sum--; while (sum > 5 || (x == 3 && sum > 0));
    while (x & 1 ? x > 4 : x > 8) x -= 2;
again:
    if (++x < 3) goto again;
    while (1) if (({ if (x == 5) return -1; ++x > 6; })) break;
    do { if (x == 8) break; } while (0);
    return sum;
}

static int labels(int x)
{
    int cost = 0;
    switch (x) {
    case 1:
    case 2: cost++;
    case 3 ... 5: cost++; break;
    case 6: break;
    case 10 ... 1000: return 9;
    }
    switch (x % 3) {
    default: cost++;
    case 0: if (cost) { case 1: cost += 2; }
    }
    return cost;
}

int drive(void)
{
    int sum = 0;
    for (int x = 0; x < 13; x++) sum += made(x) + values(x) + nested(x) + loops(x) + labels(x);
    return sum;
}
