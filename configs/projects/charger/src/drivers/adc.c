#include "board.h"

#define MAX_POLLS 4

int adc_read(enum channel channel)
{
    ADC_CONTROL = ADC_START | channel;
    for (int polls = 0; polls < MAX_POLLS; polls++) {
        if (ADC_STATUS & ADC_READY)
            return (int)(ADC_DATA & 0xfffu);
    }
    return -1;
}
