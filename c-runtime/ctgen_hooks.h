/* What a rewritten unit calls around an access that may be to a register.
 *
 * It follows the hooks' stubs and `ctgen_registers`, the tests' fixed addresses. An access to a register
 * goes to a scratch cell, never to the address itself. */

#define CTGEN_CELL_SIZE 8
static unsigned char ctgen_read_cell[CTGEN_CELL_SIZE] __attribute__((__aligned__(CTGEN_CELL_SIZE)));
static unsigned char ctgen_write_cell[CTGEN_CELL_SIZE] __attribute__((__aligned__(CTGEN_CELL_SIZE)));

/* Where a value's low bytes are. */
#define CTGEN_LOW_BYTES(value, size) \
    ((unsigned char *)&(value) + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__) * (sizeof(value) - (size)))

static int ctgen_is_register(void *ctgen_p, unsigned ctgen_size, int ctgen_is_fixed)
{
    unsigned ctgen_i;
    for (ctgen_i = 0; ctgen_i < sizeof ctgen_registers / sizeof *ctgen_registers; ctgen_i++)
        ctgen_is_fixed |= ctgen_registers[ctgen_i] == (__UINTPTR_TYPE__)ctgen_p;
    if (ctgen_is_fixed && ctgen_size > CTGEN_CELL_SIZE)
        ctgen_abandon(CTGEN_TEXT("the unit accesses more than 8 bytes of registers at once"));
    return ctgen_is_fixed;
}

void *ctgen_hook_read(void *ctgen_p, unsigned ctgen_size, int ctgen_is_fixed)
{
    unsigned long long ctgen_value = 0;
    if (!ctgen_is_register(ctgen_p, ctgen_size, ctgen_is_fixed)) {
        if (ctgen_is_in_call()) ctgen_stub_ctgen_volatile_read(ctgen_p);
        return ctgen_p;
    }
    if (ctgen_is_in_call()) ctgen_value = ctgen_stub_ctgen_register_read((__UINTPTR_TYPE__)ctgen_p);
    ctgen_copy(ctgen_read_cell, CTGEN_LOW_BYTES(ctgen_value, ctgen_size), ctgen_size);
    return ctgen_read_cell;
}

void *ctgen_hook_write(void *ctgen_p, unsigned ctgen_size, int ctgen_is_fixed)
{
    return ctgen_is_register(ctgen_p, ctgen_size, ctgen_is_fixed) ? (void *)ctgen_write_cell : ctgen_p;
}

void ctgen_hook_written(void *ctgen_p, void *ctgen_written, unsigned ctgen_size)
{
    unsigned long long ctgen_value = 0;
    if (ctgen_written == ctgen_p || !ctgen_is_in_call()) return;
    ctgen_copy(CTGEN_LOW_BYTES(ctgen_value, ctgen_size), ctgen_written, ctgen_size);
    ctgen_stub_ctgen_register_write((__UINTPTR_TYPE__)ctgen_p, ctgen_value);
}
