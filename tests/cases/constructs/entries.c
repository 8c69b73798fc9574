// expect start_application
// expect start_image
// expect erase_sector
// expect set_clock
// expect read_pin
// expect jump_to
// expect relayed: unreachable=1 missed=1
// expect scaled: unreachable=1 missed=1
// mutate: command[1] = sector; => command[1] = sector + 1;
// mutate: (IAP)0x1fff1ff1 => (IAP)0x1fff1ff5
// may-instrument
#include <stdint.h>
typedef void (*Entry)(void);
typedef void (*IAP)(uint32_t *command, uint32_t *result);
struct power_api { int (*set_pll)(uint8_t divider, float factor); };
struct rom_api { const void *usb; const struct power_api *power; };
#define ROM (*(const struct rom_api *const *)0x1fff1ff8)
#define ROM_TABLES ((uint32_t *)0x01000010)
#define ROM_GPIO ((uint32_t *)(uintptr_t)ROM_TABLES[4])
extern void fail(void);

Entry application;
uint32_t application_address;

void start_application(void)
{
    if ((*(volatile uint32_t *)0x08004000 & 0x2ffe0000) == 0x20000000) {
        application_address = *(volatile uint32_t *)0x08004004;
        application = (Entry)(uintptr_t)application_address;
        application();
    }
}

int start_image(int slot)
{
    uintptr_t base = slot ? 0x08040000 : 0x08020000;
    Entry entry = (Entry)(uintptr_t)*(const uint32_t *)(base + 4);
    entry();
    return -1;
}

int erase_sector(uint32_t sector)
{
    uint32_t command[5] = {52}, result[4];
    command[1] = sector;
    ((IAP)0x1fff1ff1)(command, result);
    return result[0] == 0 ? 0 : result[0] == 11 ? -2 : -1;
}

void set_clock(uint8_t divider)
{
    if (ROM->power->set_pll(divider, 1.5f) < 0) fail();
}

int read_pin(uint8_t pin)
{
    return ((int8_t (*)(uint8_t))(uintptr_t)ROM_GPIO[11])(pin) == -3 ? 1 : 2;
}

void jump_to(uint32_t address)
{
    if (address & 1) ((Entry)(uintptr_t)address)();
}

/* A function of the unit stays itself on a way through an integer. */
static int seven(void) { return 7; }

int scaled(void)
{
    uintptr_t word = (uintptr_t)seven;
    return ((int (*)(void))word)() == 7 ? 1 : 2;
}

static int relay(uintptr_t word) { return ((int (*)(void))word)(); }

int relayed(void) { return relay((uintptr_t)seven) == 7 ? 1 : 2; }
