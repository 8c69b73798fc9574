// expect ratio: unreachable=1 missed=1
// expect filtered: unreachable=2 missed=2
// expect norm: unreachable=1 missed=1
// expect passes_nan
// options: --time-limit 5
#include <math.h>

static double saturate(double u, double low, double high)
{
    if (u > high) return high;
    return u < low ? low : u;
}

/* At most 80 / 1.5, after a saturation and a dead zone. */
int ratio(double a, double b, double state)
{
    double above = saturate(3.7 * a + state, -80.0, 55.0), below = 0.3 * (b - state), quotient = 0.0;
    if (fabs(below) < 1.5) below = 0.0;
    if (below != 0.0) quotient = above / below;
    if (quotient < -53.4) return 2;
    return quotient < -53.0 ? 1 : 0;
}

int filtered(double a, double b, double weight)
{
    double share = saturate(weight, 0.0, 1.0);
    double blend = share * saturate(a * b, -10.0, 10.0) + (1.0 - share) * saturate(a / b, -5.0, 5.0);
    float output = (float)(0.37 * (blend * blend));
    if (output > 90.0f || output < 0.0f) return 2;
    return output > 30.0f ? 1 : 0;
}

int norm(double x, double y)
{
    double u = saturate(x * y, -3.0, 3.0), v = saturate(x - y, -4.0, 4.0), length = sqrt(u * u + v * v);
    if (length > 5.0) return 2;
    return length == 5.0 ? 1 : 0;
}

/* A saturation does not stop NaN. */
int passes_nan(double a)
{
    return saturate(2.0 * a, -1.0, 1.0) * 3.0 <= 3.0 ? 0 : 1;
}
