// expect filtered
// expect optional_hooks
// mutate: return -1; => return -2;
// may-instrument
extern void idle_hook(void) __attribute__((weak));
extern int filter_hook(int sample) __attribute__((weak));
static int filtered(int sample) { return filter_hook ? filter_hook(sample) : sample; }

int optional_hooks(int sample)
{
    if (!idle_hook) return -1;
    return filtered(sample) == sample + 1u;
}
