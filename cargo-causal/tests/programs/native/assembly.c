int swap_in_assembly(int *flag, int value) {
#ifdef __aarch64__
    int old, has_failed;
    __asm__ volatile("1: ldaxr %w0, [%3]\n stlxr %w1, %w2, [%3]\n cbnz %w1, 1b"
                     : "=&r"(old), "=&r"(has_failed) : "r"(value), "r"(flag) : "memory");
    value = old;
#else
    __asm__ volatile("xchgl %0, (%1)" : "+r"(value) : "r"(flag) : "memory");
#endif
    return value;
}
