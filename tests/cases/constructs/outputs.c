// Stubs write through variadic arguments, set errno, and stand for traps.
// expect parse_pair: findings=
// expect link_is_up: findings=
// expect parse_number
// expect checked_index
// mutate: first > second => first < second
// mutate: if (index < 0) __builtin_trap(); => if (index < 0) return 0;
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
struct link { char name[4]; unsigned flags; };
extern int device_control(int device, ...);

int parse_pair(const char *text)
{
    int first, second;
    if (sscanf(text, "%d,%d", &first, &second) != 2) return -1;
    return first > second ? 1 : 0;
}

int link_is_up(int device)
{
    struct link link;
    if (device_control(device, 7, 1LL << 40, 0.5, &link) < 0) return -1;
    return link.flags & 0x40 ? 1 : 0;
}

int parse_number(const char *text)
{
    errno = 0;
    long value = strtol(text, NULL, 10);
    if (errno == ERANGE) return -1;
    return value > 100 ? 1 : 0;
}

int checked_index(int index)
{
    if (index < 0) __builtin_trap();
    return index > 4 ? 4 : index;
}
