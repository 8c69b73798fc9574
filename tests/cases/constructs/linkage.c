// expect try_lock
// expect idle
// expect boot_count
// expect lookup: findings=
// expect ctgen_result
#include <stdatomic.h>
static atomic_uint owner;
static _Atomic int contended;
__attribute__((section(".noinit"))) static unsigned magic;
__attribute__((section(".calibration"), used)) const short offsets[3] = {-4, 0, 9};
extern const struct entry { const char *name; int code; } registry[];
extern void idle_hook(void) __attribute__((weak));
int in, out, expected, test_1, result, stub;

int try_lock(unsigned self)
{
    unsigned nobody = 0;
    if (atomic_compare_exchange_strong(&owner, &nobody, self)) return 1;
    return atomic_fetch_add(&contended, 1) > 5 ? -1 : 0;
}

__attribute__((weak)) int idle(int ticks)
{
    if (ticks > 10) idle_hook();
    return ticks;
}

__attribute__((section(".fast_code"))) int boot_count(unsigned which)
{
    if (magic != 0xb007u) magic = 0xb007u;
    return which < 3 && offsets[which] == 9 ? 1 : 0;
}

int lookup(unsigned at) { return registry[at].name && registry[at].name[0] == 'x' ? registry[at].code : -1; }

int ctgen_result(int actual)
{
    if (in > actual && expected == test_1) out = result + stub > 0;
    return out;
}
