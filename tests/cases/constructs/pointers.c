// expect is_ring_of_two
// expect unlink_first
// expect priority_of
// expect on_event
// expect has_long_word
// expect payload_ends_well
// expect reopen
// expect sort_step
#include <stddef.h>
#include <stdint.h>
struct link { struct link *next; };
struct task { int id; struct link ready; unsigned char priority; };
struct message { uint16_t count; uint32_t words[]; };
struct context { int armed; float limit; };
typedef struct session *Session;
extern Session session_open(const char *name);
extern int session_close(Session session);
extern struct task *task_find(int id);

int is_ring_of_two(const struct link *head) { return head->next != head && head->next->next == head ? 1 : 0; }

struct link *unlink_first(struct link **list)
{
    struct link *first = *list;
    if (!first) return NULL;
    *list = first->next;
    return first;
}

int priority_of(struct link *ready)
{
    struct task *task = (struct task *)((char *)ready - offsetof(struct task, ready));
    if (task->id == 3 && task->priority > 200) return task->priority;
    task = task_find(task->id);
    return task && task->priority == 9 ? 1 : 0;
}

void on_event(void *argument)
{
    struct context *context = argument;
    if (context->armed && context->limit > 2.5f) context->armed = 0;
}

int has_long_word(const char *text)
{
    int length = 0;
    for (; *text; text++) {
        length = *text == ' ' ? 0 : length + 1;
        if (length > 40) return 1;
    }
    return 0;
}

int payload_ends_well(const struct message *message)
{
    return message->count > 100 && message->words[message->count - 1] == 0xfeedu ? 1 : 0;
}

Session reopen(Session old)
{
    if (old && session_close(old) != 0) return old;
    return session_open("bus");
}

int sort_step(int *pair, int (*compare)(const void *, const void *))
{
    if (!compare || compare(&pair[0], &pair[1]) <= 0) return 0;
    int first = pair[0];
    pair[0] = pair[1];
    pair[1] = first;
    return 1;
}
