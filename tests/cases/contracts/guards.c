// An assertion or a callee's precondition is broken, although the fault that it guards against follows.
// expect ratio: violations=assert
// expect first_sample: open=1 violations=precondition
// expect set_duty: violations=precondition
static int first(const int *samples)
{
    __rtt_precondition(samples != 0);
    return samples[0];
}

void pwm_write(int percent)
{
    __rtt_extern();
    __rtt_precondition(percent >= 0 && percent <= 100);
}

unsigned ratio(unsigned part, unsigned whole)
{
    __rtt_assert(whole - part != 70001u);
    return part / (whole - part - 70001u);
}

int first_sample(const int *samples, int mode) { return first(mode == 4711 ? 0 : samples); }

void set_duty(unsigned char level) { pwm_write(level * 100 / 250); }
