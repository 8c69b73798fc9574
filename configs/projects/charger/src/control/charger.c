#include "charger.h"
#include "board.h"

static enum phase current_phase;

enum phase next_phase(enum phase phase, const struct battery *battery)
{
    if (!battery->present)
        return PHASE_IDLE;
    if (phase == PHASE_FAULT || battery->celsius > MAX_CELSIUS)
        return PHASE_FAULT;
    if (battery->millivolts >= CELLS * CELL_FULL_MV)
        return PHASE_DONE;
    if (battery->millivolts < CELLS * CELL_DEEP_MV || battery->celsius < 0)
        return PHASE_TRICKLE;
    return PHASE_FAST;
}

uint16_t charge_current(enum phase phase, int8_t celsius)
{
    int milliamps = 0;
    if (phase == PHASE_TRICKLE)
        milliamps = TRICKLE_MA;
    else if (phase == PHASE_FAST)
        milliamps = celsius > 35 ? FAST_MA / 2 : FAST_MA;
    if (milliamps > FAST_MA)
        milliamps = FAST_MA;
    return (uint16_t)milliamps;
}

void charger_step(void)
{
    int voltage = adc_read(CHANNEL_VOLTAGE);
    int temperature = adc_read(CHANNEL_TEMPERATURE);
    if (voltage < 0 || temperature < 0) {
        current_phase = PHASE_FAULT;
        pwm_set_current(0);
        return;
    }
    struct battery battery = {(uint16_t)(voltage * 5), (int8_t)(temperature / 32 - 40), voltage > 200};
    current_phase = next_phase(current_phase, &battery);
    pwm_set_current(charge_current(current_phase, battery.celsius));
}
