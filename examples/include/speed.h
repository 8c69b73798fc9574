#ifndef SPEED_H
#define SPEED_H

#include <stdbool.h>
#include <stdint.h>

#define MAX_SPEED 250

enum status { STATUS_OK, STATUS_NO_SIGNAL, STATUS_IMPLAUSIBLE };

struct wheel {
    uint8_t channel;
    uint16_t speed;
};

/* In the driver, which the tests replace with a stub. */
bool sensor_read(uint8_t channel, uint16_t *pulses);

enum status read_speed(struct wheel *wheel);
uint8_t brake_force(uint16_t speed, uint16_t limit);

#endif
