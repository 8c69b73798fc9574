/* Between the runtime and the system that it runs on. */
#ifndef CTGEN_PORT_H
#define CTGEN_PORT_H

#include "ctgen.h"

/* Returns 0 to skip the test. */
int ctgen_port_begin_test(unsigned index, const char *name);
void ctgen_port_end_test(unsigned index, int passed);

/* A failure's message, a character at a time. A newline ends it. */
void ctgen_port_put(char c);
/* Returns 0 if it cannot print floats, which then appear as their bits. */
int ctgen_port_put_float(const void *value, unsigned size);

#endif
