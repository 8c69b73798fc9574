#include "speed.h"

static unsigned dropouts;

enum status read_speed(struct wheel *wheel)
{
    uint16_t pulses;
    if (!sensor_read(wheel->channel, &pulses)) {
        dropouts++;
        return STATUS_NO_SIGNAL;
    }
    if (pulses / 4 > MAX_SPEED)
        return STATUS_IMPLAUSIBLE;
    wheel->speed = pulses / 4;
    return STATUS_OK;
}

uint8_t brake_force(uint16_t speed, uint16_t limit)
{
    if (speed <= limit)
        return 0;
    int excess = speed - limit;
    if (excess < 0)
        return 0;
    return excess > 20 ? 100 : 5 * excess;
}
