#include "frame.h"

static uint8_t checksum(const uint8_t *bytes, size_t count)
{
    uint8_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum ^= bytes[i];
    return sum;
}

/* A frame is FRAME_START, a length, the payload and the payload's checksum. */
enum frame_error frame_parse(const uint8_t *bytes, size_t count, struct frame *frame)
{
    if (count < 3)
        return FRAME_SHORT;
    if (bytes[0] != FRAME_START)
        return FRAME_BAD_START;
    uint8_t length = bytes[1];
    if (length > MAX_PAYLOAD || count != length + 3u)
        return FRAME_BAD_LENGTH;
    if (checksum(bytes + 2, length) != bytes[2 + length])
        return FRAME_BAD_SUM;
    frame->length = length;
    for (uint8_t i = 0; i < length; i++)
        frame->payload[i] = bytes[2 + i];
    return FRAME_OK;
}
