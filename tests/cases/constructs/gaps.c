// Each gap has a true reason.
// expect wraps: missed=1 open=1
// reason wraps: only runs with undefined behaviour reach it
// expect vector_sum: missed=3 open=3
// reason vector_sum: is not supported: arithmetic on a vector
// expect disabled: missed=2 unreachable=2
// reason disabled: a constant condition rules it out
// expect calibrated: missed=1 open=1
// reason calibrated: volatile or weak constant, which tests keep: `gain`
// options: --time-limit 3
typedef int four __attribute__((vector_size(16)));

int wraps(int x) { return x + 1 < x ? 1 : 0; }

int vector_sum(int x)
{
    if (x != 5) return 0;
    four v = {x, x};
    v += v;
    return v[0] > 3 ? 1 : 2;
}

int disabled(int x)
{
    if (sizeof x == 1) return x > 3 ? 1 : 2;
    return 0;
}

const volatile int gain = 4;

int calibrated(void) { return gain == 4 ? 1 : 2; }
