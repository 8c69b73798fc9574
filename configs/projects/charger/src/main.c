#include "board.h"
#include "charger.h"

int main(void)
{
    for (;;) {
        charger_step();
        wait_for_tick();
    }
}
