#define _GNU_SOURCE
#include <pthread.h>
#include <semaphore.h>

static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_mutex_t nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static sem_t posted;
static int in_table, in_nested, in_checked, after_post, initialiser;
static __thread int caller;

__attribute__((constructor)) static void start(void) { sem_init(&posted, 0, 0); }

/* Each of these returns the value that it has found. */
int through_rwlock(int value) {
    value ? pthread_rwlock_wrlock(&table) : pthread_rwlock_rdlock(&table);
    int found = in_table;
    if (value) in_table = value;
    pthread_rwlock_unlock(&table);
    return found;
}

int through_recursive_mutex(int value) {
    pthread_mutex_lock(&nested);
    pthread_mutex_lock(&nested);
    int found = in_nested;
    pthread_mutex_unlock(&nested);
    if (value) in_nested = value;
    pthread_mutex_unlock(&nested);
    return found;
}

int through_condition(int value) {
    pthread_mutex_lock(&checked);
    int found = in_checked;
    if (value) in_checked = value, pthread_cond_signal(&filled);
    if (!in_checked) pthread_cond_wait(&filled, &checked);
    pthread_mutex_unlock(&checked);
    return found;
}

int through_semaphore(int value) {
    if (value) return after_post = value, sem_post(&posted);
    sem_wait(&posted);
    return after_post;
}

static void initialise(void) { initialiser = caller + through_recursive_mutex(0); }

int through_once(int value) {
    caller = value;
    pthread_once(&once, initialise);
    return initialiser;
}
