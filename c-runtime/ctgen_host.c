/* The runtime on a POSIX system.
 *
 *   build/test [--timeout SECONDS] [NAME...]   runs the named tests, or all
 *   build/test --frames ID FIRST               for `ctgen run`: framed results, from test number FIRST on
 *
 * A worker process runs the tests and ends through exit, so coverage tools and sanitizers see a normal
 * program. If it dies, the parent names the test and starts another worker for the rest. */
#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ctgen.c"

static void send_byte(char c);
#include "ctgen_frames.c"

/* A test that sleeps uses no processor time, so the wall clock stops it, this many times later. */
#define WALL_CLOCK_FACTOR 6

/* The parent and its workers share it. */
static volatile struct progress {
    unsigned next, passed, failed;
    const char *running;
    int has_message, is_finished;
} *progress;

static int sends_frames;
static long timeout_seconds = 5;
static char **chosen_names;

/* Not stdio or write: firmware often defines those itself. */
static void send_byte(char c)
{
    static char line[256];
    static size_t length;

    line[length++] = c;
    if (c == '\n' || length == sizeof line) {
        struct iovec whole = {line, length};
        if (writev(STDOUT_FILENO, &whole, 1) < 0) _exit(1);
        length = 0;
    }
}

static void say(const char *format, ...)
{
    char text[512];
    va_list values;

    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    for (const char *c = text; *c; c++) send_byte(*c);
}

static void limit_time(long seconds)
{
    struct itimerval processor = {{0, 0}, {seconds, 0}}, wall = {{0, 0}, {seconds * WALL_CLOCK_FACTOR, 0}};
    setitimer(ITIMER_VIRTUAL, &processor, NULL);
    setitimer(ITIMER_REAL, &wall, NULL);
}

static int is_chosen(const char *name)
{
    for (char **chosen = chosen_names; *chosen; chosen++)
        if (strcmp(*chosen, name) == 0) return 1;
    return !*chosen_names;
}

int ctgen_port_begin_test(unsigned index, const char *name)
{
    if (index < progress->next) return 0;
    if (sends_frames) {
        send_frame('B', index);
        return 1;
    }
    if (!is_chosen(name)) return 0;
    progress->next = index + 1;
    progress->running = name;
    progress->has_message = 0;
    limit_time(timeout_seconds);
    return 1;
}

void ctgen_port_end_test(unsigned index, int passed)
{
    if (sends_frames) {
        send_frame(passed ? 'P' : 'F', index);
        return;
    }
    if (passed) say("PASS %s\n", progress->running);
    progress->passed += passed != 0;
    progress->failed += passed == 0;
    progress->running = NULL;
    progress->has_message = 0;
}

static void announce_failure(void)
{
    if (!progress->has_message) say("FAIL %s\n", progress->running ? progress->running : "outside the tests");
    if (!progress->has_message && !progress->running) progress->failed++;
    progress->has_message = 1;
}

void ctgen_port_put(char c)
{
    static int is_within_line;

    if (sends_frames) {
        send_message_byte(c);
        return;
    }
    announce_failure();
    if (!is_within_line) say("    ");
    is_within_line = c != '\n';
    send_byte(c);
}

int ctgen_port_put_float(const void *value, unsigned size)
{
    char text[64];

    if (size == sizeof(float)) snprintf(text, sizeof text, "%.9g", (double)*(const float *)value);
    else if (size == sizeof(double)) snprintf(text, sizeof text, "%.17g", *(const double *)value);
    else if (size == sizeof(long double)) snprintf(text, sizeof text, "%.21Lg", *(const long double *)value);
    else return 0;
    put_text(text);
    return 1;
}

static void report_death(int status)
{
    int signal_number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;

    announce_failure();
    if (progress->running) progress->failed++;
    if (signal_number == SIGVTALRM || signal_number == SIGALRM) say("    hung: no end after %ld s\n", timeout_seconds);
    else if (signal_number) say("    crashed: %s\n", strsignal(signal_number));
    else say("    crashed: the program exited with status %d\n", WEXITSTATUS(status));
}

/* Returns whether tests may be left. */
static int run_worker(void)
{
    int status;
    pid_t worker;

    progress->running = NULL;
    progress->has_message = 0;
    worker = fork();
    if (worker == 0) {
        limit_time(timeout_seconds);
        ctgen_run_all();
        limit_time(0);
        progress->is_finished = 1;
        exit(0);
    }
    while (worker < 0 || waitpid(worker, &status, 0) < 0) {
        if (errno == EINTR) continue;
        say("cannot run the tests: %s\n", strerror(errno));
        _exit(1);
    }
    if (status != 0 || !progress->is_finished) report_death(status);
    return progress->running != NULL;
}

int main(int count, char **arguments)
{
    progress = mmap(NULL, sizeof *progress, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (progress == MAP_FAILED) exit(1);

    if (count == 4 && strcmp(arguments[1], "--frames") == 0) {
        sends_frames = 1;
        progress->next = (unsigned)strtoul(arguments[3], NULL, 10);
        send_frame('S', strtoul(arguments[2], NULL, 10));
        ctgen_run_all();
        send_frame('E', 0);
        exit(0);
    }

    chosen_names = arguments + 1;
    if (count >= 3 && strcmp(arguments[1], "--timeout") == 0) {
        timeout_seconds = (long)strtoul(arguments[2], NULL, 10);
        chosen_names += 2;
    }
    while (run_worker()) {}
    say("%u passed, %u failed\n", progress->passed, progress->failed);
    /* exit would write this process's empty profile over the worker's. */
    _exit(progress->passed == 0 || progress->failed != 0);
}
