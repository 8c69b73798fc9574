/* What a board's start-up code supplies, and what it may call. It must call main. */
#ifndef CTGEN_BOARD_H
#define CTGEN_BOARD_H

/* Optional: runs before the tests, to set up clocks and the UART. */
void ctgen_board_init(void);

/* Needed for `results: uart`: sends one byte, waiting for room. */
void ctgen_board_put(char byte);

/* Optional: runs after the last test. */
void ctgen_board_stop(void);

/* Call it from fault handlers. Without it a fault shows as a hang. */
void ctgen_fault(unsigned long code) __attribute__((noreturn));

#endif
