#include <stdatomic.h>

void publish(atomic_int *flag, int releases) {
    atomic_store_explicit(flag, 1, releases ? memory_order_release : memory_order_relaxed);
}

int is_published(atomic_int *flag) { return atomic_load_explicit(flag, memory_order_acquire); }

/* Returns whether each operation gives what C says, at a width below a register's. */
int atomics_compute(void) {
    _Atomic signed char value = -3;
    signed char expected = 5;
    int has_failed = !atomic_compare_exchange_strong(&value, &expected, 9) && expected == -3;
    return has_failed && atomic_compare_exchange_strong(&value, &expected, -2) && atomic_fetch_add(&value, 8) == -2 &&
        atomic_fetch_sub(&value, 1) == 6 && atomic_fetch_or(&value, 8) == 5 && atomic_fetch_and(&value, 9) == 13 &&
        atomic_fetch_xor(&value, 3) == 9 && atomic_exchange(&value, -1) == 10 && atomic_load(&value) == -1;
}
