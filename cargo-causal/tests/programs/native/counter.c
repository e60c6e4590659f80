#include <pthread.h>
#include <setjmp.h>
#include <string.h>

static int calls, statistic;

static int bump(int *count) { return ++*count; }
int next_id(void) { return bump(&calls); }
void count_roughly(void) { statistic++; }
void copy_word(char *to, const char *from) { memcpy(to, from, 3); }
void copy_with_builtin(char *to, const char *from) { __builtin_memcpy(to, from, 3); }


static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

void add_locked(int *total) {
    pthread_mutex_lock(&lock);
    ++*total;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
}

int try_lock(void) { return pthread_mutex_trylock(&lock) == 0 && pthread_mutex_unlock(&lock) == 0; }

/* Returns the total after one wait, which may have ended for no reason. */
int wait_once(int *total) {
    pthread_mutex_lock(&lock);
    if (*total == 0) pthread_cond_wait(&changed, &lock);
    int seen = *total;
    pthread_mutex_unlock(&lock);
    return seen;
}

static void descend(jmp_buf back, int depth) {
    if (depth == 0) longjmp(back, 1);
    descend(back, depth - 1);
}

/* Goes deeper than the runtime has frames, jumps out, and then calls Rust. */
void jump_then_call(void (*callback)(void)) {
    jmp_buf back;
    if (!setjmp(back)) descend(back, 300);
    callback();
}
