// expect send
// expect wait_long
// expect doubled
// expect halved
// expect is_odd
// Headers that choose their code by how the unit is compiled.
extern int transmit(int), transmit_constant(int);
extern void spin(unsigned), spin_exactly(unsigned);

extern __inline__ __attribute__((__always_inline__, __gnu_inline__)) int put(int byte)
{
    return __builtin_constant_p(byte) ? transmit_constant(byte) : transmit(byte);
}

inline __attribute__((__always_inline__)) int twice(int x) { return x & 1 ? 0 : x / 2; }

extern __inline__ __attribute__((__gnu_inline__)) int is_odd(int x) { return x & 1 ? 1 : 0; }

int halved(int x) { return is_odd(x) ? 0 : x / 2; }

int send(void) { return put(7) < 0 ? -1 : 0; }

void wait_long(int is_long)
{
#ifdef __OPTIMIZE__
    spin_exactly(is_long ? 100 : 1);
#else
    spin(is_long ? 100 : 1);
#endif
}

int doubled(int x) { return twice(x) == 4 ? 1 : 0; }
