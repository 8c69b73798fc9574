// Stubs fill buffers however they are handed over.
// expect newest_sample: findings=
// expect is_version_7: findings=
// expect read_id: findings=
// expect read_after_command: findings=
// expect read_word: findings=
// expect read_by_value: findings=
// expect read_mode: findings=
// mutate: word == 0x1234 => word == 0x1235
// mutate: command = 0x9f => command = 0x9e
#include <stdint.h>
typedef struct { const uint8_t *tx; uint8_t *rx; int length; } transfer;
struct buffer { void *data; int length; };
struct buffer_set { const struct buffer *buffers; int count; };
extern void read_samples(int16_t *samples, int count);
extern void read_words(uint32_t *words, int count);
extern int spi_transfer(const transfer *transfers, int count);
extern int spi_transceive(const struct buffer_set *rx);
extern void spi_blocking(transfer request);
extern int control(int command, uintptr_t argument);

int newest_sample(int count)
{
    if (count < 4 || count > 64) return -1;
    int16_t samples[count];
    read_samples(samples, count);
    return samples[count - 1] > 5 ? 1 : 0;
}

int is_version_7(void)
{
    _Alignas(4) uint8_t header[16];
    read_words((uint32_t *)header, 4);
    return header[13] == 7 ? 1 : 0;
}

int read_id(void)
{
    uint8_t command = 0x9f, id[3];
    transfer request = {&command, id, 3};
    if (spi_transfer(&request, 1)) return -1;
    return id[2] == 0x17 ? 1 : 0;
}

int read_after_command(void)
{
    uint8_t command = 5, status = 0;
    transfer requests[] = {{&command, 0, 1}, {0, &status, 1}};
    spi_transfer(requests, 2);
    return status & 2 ? 1 : 0;
}

int read_word(void)
{
    uint16_t word;
    struct buffer buffer = {&word, sizeof word};
    struct buffer_set set = {&buffer, 1};
    if (spi_transceive(&set)) return -1;
    return word == 0x1234 ? 1 : 0;
}

int read_by_value(void)
{
    uint8_t id[3];
    spi_blocking((transfer){0, id, 3});
    return id[2] == 0x17 ? 1 : 0;
}

int read_mode(void)
{
    int mode;
    if (control(3, (uintptr_t)&mode)) return -1;
    return mode == 4 ? 1 : 0;
}
