#ifndef CHARGER_H
#define CHARGER_H

#include <stdbool.h>
#include <stdint.h>

#define CELL_FULL_MV 4200
#define CELL_DEEP_MV 3000
#define MAX_CELSIUS 45
#define TRICKLE_MA 100
#define FAST_MA 2000

enum phase { PHASE_IDLE, PHASE_TRICKLE, PHASE_FAST, PHASE_DONE, PHASE_FAULT };

struct battery {
    uint16_t millivolts;
    int8_t celsius;
    bool present;
};

enum phase next_phase(enum phase phase, const struct battery *battery);
uint16_t charge_current(enum phase phase, int8_t celsius);
void charger_step(void);

#endif
