#ifndef FRAME_H
#define FRAME_H

#include <stddef.h>
#include <stdint.h>

#define FRAME_START 0x7e
#define MAX_PAYLOAD 8

enum frame_error { FRAME_OK, FRAME_SHORT, FRAME_BAD_START, FRAME_BAD_LENGTH, FRAME_BAD_SUM };

struct frame {
    uint8_t length;
    uint8_t payload[MAX_PAYLOAD];
};

enum frame_error frame_parse(const uint8_t *bytes, size_t count, struct frame *frame);

#endif
