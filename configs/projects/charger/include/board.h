#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

#define ADC_CONTROL (*(volatile uint32_t *)0x40012400u)
#define ADC_STATUS (*(volatile uint32_t *)0x40012404u)
#define ADC_DATA (*(volatile uint32_t *)0x40012408u)
#define ADC_START 0x100u
#define ADC_READY 0x1u

enum channel { CHANNEL_VOLTAGE, CHANNEL_TEMPERATURE };

/* 0 to 4095, or -1 if the converter does not answer. */
int adc_read(enum channel channel);

/* From the board support package. */
void pwm_set_current(uint16_t milliamps);
void wait_for_tick(void);

#endif
