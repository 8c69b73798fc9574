// Polling loops run into their time-outs, and stubs fill whole sectors.
// expect wait_for_clock
// expect wait_while_busy
// expect wait_for_flag
// expect has_signature: findings=
// mutate: left = 100000 => left = 100001
// mutate: tries < 5000 => tries < 4999
// may-instrument
#include <stdint.h>
#define CLOCK_STATUS (*(volatile uint32_t *)0x40021000u)
extern int flash_is_busy(void);
extern void delay_us(unsigned microseconds);
extern void read_sector(void *buffer);

int wait_for_clock(void)
{
    long left = 100000;
    while (CLOCK_STATUS & 2)
        if (--left == 0) return -1;
    return 0;
}

int wait_while_busy(void)
{
    for (int tries = 0; tries < 5000; tries++) {
        if (flash_is_busy() != 3) return 0;
        delay_us(10);
    }
    return -1;
}

int wait_for_flag(const volatile uint8_t *flag)
{
    for (long left = 0x80000; left > 0; left--)
        if (*flag) return 0;
    return -1;
}

int has_signature(void)
{
    uint8_t sector[4096];
    read_sector(sector);
    return sector[4095] == 0xaa ? 1 : 0;
}
