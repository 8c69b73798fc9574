// expect append
// expect duplicate
// expect release
// expect ackermann
#include <stdlib.h>
struct vector { unsigned char *items; size_t length, capacity; };
struct node { struct node *next; int *counts; };

int append(struct vector *vector, unsigned char item)
{
    if (vector->length == vector->capacity) {
        unsigned char *larger = realloc(vector->items, vector->capacity + 4);
        if (!larger) return -1;
        vector->items = larger;
        vector->capacity += 4;
    }
    vector->items[vector->length++] = item;
    return 0;
}

struct node *duplicate(const struct node *node)
{
    struct node *copy = malloc(sizeof *copy);
    if (!copy) return NULL;
    copy->counts = calloc(4, sizeof(int));
    if (!copy->counts) {
        free(copy);
        return NULL;
    }
    copy->next = node->next;
    return copy;
}

int release(struct node *node)
{
    int count = 0;
    while (node) {
        struct node *next = node->next;
        free(node);
        node = next;
        count++;
    }
    return count == 3 ? 1 : 0;
}

unsigned ackermann(unsigned m, unsigned n)
{
    if (m == 0) return n + 1;
    return n == 0 ? ackermann(m - 1, 1) : ackermann(m - 1, ackermann(m, n - 1));
}
