/* Causal performs no atomic of 128 bits, so this file stays as it is. */
int swap_wide(void) {
    static __int128 value;
    return __sync_bool_compare_and_swap(&value, 0, 1);
}
