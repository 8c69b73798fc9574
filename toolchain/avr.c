/* Results through USART0 of an ATmega, at 38400 baud from a 16 MHz clock. avr-libc has the start-up code. */
#include <avr/io.h>

#include "ctgen_board.h"

#ifndef F_CPU
#define F_CPU 16000000UL
#endif
#ifndef BAUD
#define BAUD 38400UL
#endif

void ctgen_board_init(void)
{
    UBRR0 = (F_CPU + 8 * BAUD) / (16 * BAUD) - 1;
    UCSR0B = 1 << TXEN0;
}

void ctgen_board_put(char byte)
{
    while (!(UCSR0A & 1 << UDRE0)) {}
    UDR0 = byte;
}

/* avr-libc counts on the compiler to supply this, but tests are built with -fno-builtin. */
__attribute__((__weak__)) double fabs(double x) { return __builtin_fabs(x); }
