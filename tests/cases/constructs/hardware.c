// expect wait_ready
// expect critical_increment
// expect set_pin
// expect blink_task
// expect debounce
// expect image_is_blank
// expect has_stack_pointer
// expect is_sample_chip
// expect port_index
// expect is_in_ram
// mutate: port->set = 1u << pin; => port->set = 2u << pin;
// may-instrument
#include <stdint.h>
#include <string.h>
typedef struct { volatile uint32_t input, set; volatile uint8_t mode[4]; } Port;
#define PORT_A ((Port *)0x48000000u)
#define PORT_B ((Port *)0x48000400u)
extern int queue_receive(int *command);
extern void led_toggle(void);
static unsigned events;

uint32_t wait_ready(void)
{
    while (!(PORT_A->input & 1)) {}
    while (PORT_A->input & 1) {}
    return PORT_B->input;
}

void critical_increment(void)
{
    uint32_t mask;
    __asm__ volatile("mrs %0, primask\n cpsid i" : "=r"(mask) : : "memory");
    events++;
    __sync_synchronize();
    if (!(mask & 1)) __asm__ volatile("cpsie i" : : : "memory");
}

void set_pin(int second, unsigned pin)
{
    Port *port = second ? PORT_B : PORT_A;
    if (pin < 4 && port->mode[pin] == 1) port->set = 1u << pin;
}

void blink_task(void *unused)
{
    for (int blinks = 0;;) {
        int command;
        if (queue_receive(&command) && command == 7 && ++blinks == 2) led_toggle();
    }
}

int debounce(const volatile uint8_t *level)
{
    uint8_t first = *level;
    return *level == first ? first : -1;
}

int image_is_blank(void)
{
    const uint8_t *flash = (const uint8_t *)0x08004000u;
    for (int i = 0; i < 3; i++)
        if (*flash++ != 0xff) return 0;
    return 1;
}

int has_stack_pointer(uint32_t image) { return *(const uint32_t *)(uintptr_t)image >> 24 == 0x20 ? 1 : 0; }

int is_sample_chip(void)
{
    uint16_t id[2];
    memcpy(id, (const void *)0x1fff7a10u, sizeof id);
    return id[1] == 0x1234 ? 1 : 0;
}

int port_index(Port *port)
{
    uint32_t index = ((uint32_t)(uintptr_t)port - 0x48000000u) >> 10;
    return index == 2 && port->input ? -1 : (int)index;
}

int is_in_ram(const void *address) { return (uintptr_t)address >= 0x20000000u && (uintptr_t)address < 0x20010000u; }
