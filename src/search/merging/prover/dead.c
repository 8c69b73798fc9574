/* The formula must prove that no marked condition can be true, and that each marked clause holds. */
#include <string.h>

struct node { struct node *next; unsigned length; unsigned char kind, *bytes; };
extern void notify(void), keep(void *);
static int mode, count;

/* Too large to inline in full. */
#define TEN(x) x x x x x x x x x x
static unsigned churn(unsigned x) { TEN(TEN(x = x & 1 ? x * 3 + 1 : x / 2;)) return x; }
static unsigned churn_more(unsigned x) { TEN(TEN(x = churn(x);)) count++; return x; }
static int send(struct node *node) {
    for (; node; node = node->next) {
        if (churn_more(node->length) == 1) return -5;
        keep(node->bytes);
    }
    return 0;
}
static int forward(struct node *node) { int error = send(node); if (error) return error; return node->kind ? -7 : 0; }

int constant_local(struct node *node) { int retries = 0; forward(node); forward(node->next);
    if (retries) return 1; return 0; } // dead
int constant_result(struct node *node) { forward(node);
    if (forward(node->next) > 0) return 1; return 0; } // dead
int untouched_static(unsigned x) { mode = 1; churn_more(churn_more(x));
    if (mode != 1) return 1; return 0; } // dead
int hidden_from_stubs(void) { mode = 1; notify();
    if (mode != 1) return 1; return 0; } // dead
int flag_in_a_loop(const struct node *node) { int state = 0;
    for (; node; node = node->next) state = node->kind ? 2 : state;
    if (state == 1) return 1; return 0; } // dead
int checked_before(struct node *node) { if (!node) return 0; send(node);
    if (!node) return 1; return 0; } // dead
int checked_member(struct node *node, float *out) { if (node->length > 8) return 0; *out = 0;
    if (node->length == 9) return 1; return 0; } // dead
int after_the_loop(unsigned n) { unsigned i = 0; while (i < n) i++;
    if (i < n) return 1; return 0; } // dead
int narrow_type(const struct node *node) {
    if (node->kind + 1 > 256) return 1; return 0; } // dead
int restricted(int *restrict a, int *restrict b) { *a = 1; *b = 2;
    if (*a == 2) return 1; return 0; } // dead
static const unsigned char widths[4] = {1, 2, 4, 8};
int constant_table(unsigned at) {
    if (widths[at & 3] == 3) return 1; return 0; } // dead
int cleared(unsigned at) { char cells[16]; memset(cells, 0, sizeof cells);
    if (cells[at & 15]) return 1; return 0; } // dead
int square(float x) {
    if (x * x < 0) return 1; return 0; } // dead
int sum(int a, int b) {
    __rtt_postcondition(__rtt_return == a + b); // dead
    return b + a; }
void stores(int *p) {
    __rtt_postcondition(*p == 1); // dead
    *p = 1; }
