/* Results as `ctgen run` reads them, for a port to include after it declares `send_byte`.
 *
 * A frame is a line `@ctgen{NUMBER TYPE DATA}SUM`. Numbers count up from 0, so a lost line shows, and
 * SUM is a CRC-16/CCITT of what is between the braces. The types are
 *   S id      start: the image's id, which tells it from the one that was on the board before
 *   B index   a test begins
 *   T text    part of a message;  M 0      its end
 *   P index   the test passed;    F index  it failed
 *   C code    the processor faulted
 *   E 0       the end */

/* simavr breaks lines at 256 bytes. */
#define MAX_FRAME_TEXT 120

static struct {
    unsigned short number, sum;
    unsigned char text_length;
} frame;

static void frame_put(char c)
{
    frame.sum ^= (unsigned short)((unsigned)(unsigned char)c << 8);
    for (int bit = 0; bit < 8; bit++) frame.sum = (unsigned short)(frame.sum << 1 ^ (frame.sum & 0x8000u ? 0x1021u : 0));
    send_byte(c);
}

static void frame_hex(unsigned long value, int digits)
{
    while (digits--) {
        char digit = (char)(value >> 4 * digits & 15);
        frame_put((char)(digit < 10 ? '0' + digit : 'a' + digit - 10));
    }
}

static void frame_open(char type)
{
    for (const char *mark = "\n@ctgen{"; *mark; mark++) send_byte(*mark);
    frame.sum = 0xffffu;
    frame_hex(frame.number++, 4);
    frame_put(' ');
    frame_put(type);
    frame_put(' ');
}

static void frame_close(void)
{
    send_byte('}');
    frame_hex(frame.sum, 4);
    send_byte('\n');
    frame.text_length = 0;
}

static void send_frame(char type, unsigned long value)
{
    if (frame.text_length) frame_close();
    frame_open(type);
    frame_hex(value, 8);
    frame_close();
}

static void send_message_byte(char c)
{
    if (c == '\n') {
        send_frame('M', 0);
        return;
    }
    if (!frame.text_length) frame_open('T');
    frame_put((unsigned char)c < ' ' ? ' ' : c);
    if (++frame.text_length == MAX_FRAME_TEXT) frame_close();
}
