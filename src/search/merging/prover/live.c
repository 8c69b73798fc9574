/* Each marked condition can be true, and each marked clause can fail, in some program that contains this file. */
#include <ctype.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct link { struct link *next; int value; };
struct outer { int before; struct link link; float after; };
extern void notify(void), keep(void *), look(const void *), subscribe(void (*)(void)), scan(const char *, ...);
extern void start_transfer(uintptr_t address), take(struct link), *lookup(void);
int level, *cursor;
float ratio;

/* Aliasing */

void two_inputs(int *a, int *b) { *a = 1; *b = 2;
    if (*a == 2) notify(); } // live
void input_and_global(int *a) { level = 1; *a = 2;
    if (level == 2) notify(); } // live
void global_pointer(void) { level = 1; *cursor = 2;
    if (level == 2) notify(); } // live
void bytes_of_a_float(unsigned char *bytes) { ratio = 0; bytes[3] = 0x40;
    if (ratio > 1) notify(); } // live
void member(struct outer *whole, float *part) { whole->after = 0; *part = 1;
    if (whole->after == 1) notify(); } // live
void shifted(short *a, short *b) { a[5] = 1; b[0] = 2;
    if (a[5] == 2) notify(); } // live
void container(struct link *link, struct outer *other) { other->after = 0;
    ((struct outer *)((char *)link - __builtin_offsetof(struct outer, link)))->after = 1;
    if (other->after == 1) notify(); } // live
void cycle(struct link *link) { link->value = 1; link->next->next->value = 2;
    if (link->value == 2) notify(); } // live
void untyped(void *any) { ratio = 0; *(float *)any = 1;
    if (ratio == 1) notify(); } // live
union handle { long *number; float *real; };
void either_member(union handle *handle) { ratio = 0; *handle->real = 1;
    if (ratio == 1) notify(); } // live
void through_a_number(void) { int local = 0; uintptr_t address = (uintptr_t)&local ^ 1; *(int *)(address ^ 1) = 1;
    if (local) notify(); } // live
void stored_and_found(int **one, int **other) { int local = 0; *one = &local; **other = 1;
    if (local) notify(); } // live
void copied_pointer(unsigned size) { int local = 0, *from = &local, *to = &level; memcpy(&to, &from, size & 8); *to = 1;
    if (local) notify(); } // live
void sentinel(void *handle) {
    if (handle == (void *)-1) notify(); } // live
void far_away(const char *text, size_t at) { if (at < 100000000) return;
    if (text[at] != text[at + 1]) notify(); } // live
int first[2], second[2];
int neighbours(void) { int *end = first + 2, *start = second;
    if (end == start) return 1; return 0; } // live

/* What real functions do in place of stubs */

int changes_a_global(void) { level = 0; notify();
    if (level) return 1; return 0; } // live
int keeps_a_pointer(void) { int local; keep(&local); local = 0; notify();
    if (local) return 1; return 0; } // live
int follows_a_pointer(void) { struct link far = {0}, near = {&far}; look(&near);
    if (far.value) return 1; return 0; } // live
int pointer_in_a_struct(void) { struct link far = {0}; take((struct link){&far});
    if (far.value) return 1; return 0; } // live
int variadic_output(void) { int local = 0; scan("%d", &local);
    if (local) return 1; return 0; } // live
int address_as_a_number(void) { int local = 0; start_transfer((uintptr_t)&local);
    if (local) return 1; return 0; } // live
static int registered;
void register_it(void) { keep(&registered); }
int registered_earlier(void) { registered = 0; notify();
    if (registered) return 1; return 0; } // live
static int was_called;
static void callback(void) { was_called = 1; }
int calls_back(void) { was_called = 0; subscribe(callback);
    if (was_called) return 1; return 0; } // live
int through_an_input(void (*function)(void)) { was_called = 0; function();
    if (was_called) return 1; return 0; } // live
int returns_an_alias(void) { int *found = lookup(); level = 0; *found = 1;
    if (level) return 1; return 0; } // live
int changes_a_pointee(int *p) { *p = 0; notify();
    if (*p) return 1; return 0; } // live
static jmp_buf landing;
static int progress;
int returns_twice(void) { progress = 0;
    if (setjmp(landing)) {
        if (progress) return 1; // live
        return 2; }
    progress = 1; longjmp(landing, 1); }

/* What the linker decides */

__attribute__((weak)) int board_hook(void) { return 0; }
int weak_function(void) {
    if (board_hook()) return 1; return 0; } // live
static int default_handler(void) { return 0; }
int handler(void) __attribute__((weak, alias("default_handler")));
int weak_alias(void) {
    if (handler()) return 1; return 0; } // live
__attribute__((weak)) const int board_revision = 1;
int weak_constant(void) {
    if (board_revision == 2) return 1; return 0; } // live
extern void optional(void) __attribute__((weak));
int absent(void) {
    if (!optional) return 1; return 0; } // live
extern char data_start, data_end, image[];
int empty_section(void) { char *start = &data_start;
    if (start == &data_end) return 1; return 0; } // live
int beyond_a_guess(unsigned at) { if (at != 5000) return 0;
    if (image[at]) return 1; return 0; } // live

/* Changes from outside */

volatile int flag;
int volatile_global(void) { flag = 0;
    if (flag) return 1; return 0; } // live
int volatile_local(void) { volatile int done = 0;
    if (done) return 1; return 0; } // live
static const volatile int calibration = 3;
int volatile_constant(void) {
    if (calibration == 4) return 1; return 0; } // live
volatile struct sample { int x, y, z; } sample;
int volatile_struct(void) { struct sample one = sample, other = sample;
    if (one.x != other.x) return 1; return 0; } // live
volatile long double precise;
int volatile_and_wide(void) { precise = 0;
    if (precise > 1) return 1; return 0; } // live
atomic_int lock;
int atomic(void) { lock = 0;
    if (atomic_load(&lock)) return 1; // live
    if (atomic_fetch_add(&lock, 1)) return 2; return 0; } // live
int a_register(void) { *(unsigned *)0x40001000 = 0;
    if (*(unsigned *)0x40001000) return 1; return 0; } // live

/* Storage */

int local_static(void) { static int calls;
    if (calls++ == 70000) return 1; return 0; } // live
static int *const unnamed = (int[]){1};
void change_unnamed(void) { *unnamed = 2; }
int compound_literal(void) {
    if (*unnamed == 2) return 1; return 0; } // live
struct padded { char tag; int value; } padded;
int padding(void) {
    if (((char *)&padded)[1]) return 1; return 0; } // live
enum colour { RED, GREEN };
int no_enumerator(enum colour colour) {
    if (colour > GREEN) return 1; return 0; } // live
int partly_filled(unsigned size, unsigned filled) { if (size < 4 || size > 8 || filled > 2) return 0;
    char cells[size]; cells[3] = 1; memset(cells, 0, filled);
    if (cells[3]) return 1; return 0; } // live

/* Loops and recursion */

int late_round(unsigned rounds) { int state = 0;
    for (unsigned i = 0; i < rounds; i++) state = i == 100000 ? 7 : state;
    if (state == 7) return 1; return 0; } // live
int slow_chain(unsigned rounds) { int a = 0, b = 0, c = 0, d = 0;
    for (unsigned i = 0; i < rounds; i++) { d = c; c = b; b = a; if (i > 9000) a = 1; }
    if (d) return 1; return 0; } // live
int late_escape(unsigned rounds) { int local = 0;
    for (unsigned i = 0; i < rounds; i++) { if (i > 9000) *cursor = 1; if (i == 8000) cursor = &local; }
    if (local) return 1; return 0; } // live
int moving_pointer(unsigned rounds) { char cells[9000] = {0}, *at = cells;
    while (rounds-- && at < cells + 9000) *at++ = 1;
    if (cells[8999]) return 1; return 0; } // live
int irreducible(unsigned n) { unsigned count = 0; if (n & 1) goto middle;
    while (n > 1) { count++; middle: n -= 2; count++; }
    if (count == 20001) return 1; return 0; } // live
static int depth(unsigned n) { return n ? 1 + depth(n - 1) : 0; }
int deep(unsigned n) {
    if (depth(n) == 5000) return 1; return 0; } // live
static int countdown(unsigned n) { if (n == 0) return 1; int inner = countdown(n - 1); return inner == 1 ? 2 : 3; }
int recursive_constants(unsigned n) {
    if (countdown(n) == 3) return 1; return 0; } // live
int nested_call(int n) { __rtt_precondition(n >= 0 && n < 3);
    if (n < 0) return 1; // live
    return nested_call(n - 1); }

/* Numbers and the library */

int sign_of_nan(float x) { union { float real; int bits; } zero = {x * 0};
    if (zero.bits == 0x7fc00123) return 1; return 0; } // live
int unordered(double x) { if (x < 0) return 0; if (x >= 0) return 0;
    if (x != 1) return 1; return 0; } // live
int absorbed(float x) {
    if (x + 1 == x) return 1; return 0; } // live
int sine(double x) {
    if (sin(x) == 0.5) return 1; return 0; } // live
int difference(const char *text) {
    if (strcmp(text, "a") == 5) return 1; return 0; } // live
int class_bits(unsigned char c) {
    if (isdigit(c) > 1) return 1; return 0; } // live
extern int errno;
int domain_error(double x) { errno = 0; ratio = sqrt(x);
    if (errno) return 1; return 0; } // live
int many_arguments(int count, ...) { va_list list; va_start(list, count); long last = 0;
    for (int i = 0; i < 40; i++) last = va_arg(list, long);
    if (last == 1L << 40) return 1; return 0; } // live
int huge_block(void) {
    if (malloc(1 << 30)) return 1; return 0; } // live
int leaves_in_a_handler(int *p) {
    if (!p) notify(); // live
    return *p; }

/* Contracts */

int guards_a_division(int n, unsigned char d) {
    __rtt_assert(d != 0); // live
    return n / d; }
int guards_in_a_loop(const unsigned char *d) { int sum = 0; for (int i = 0; i < 3; i++) {
    __rtt_assert(d[i] != 0); // live
    sum += 100 / d[i]; } return sum; }
static int first_of(const int *p) {
    __rtt_precondition(p != 0); // live
    return *p; }
int passes_null(int *p) { return first_of(p); }
int *undefined_clause(int key) {
    __rtt_postcondition(*__rtt_return == 1); // live
    level = 1; return key == 4711 ? 0 : &level; }
