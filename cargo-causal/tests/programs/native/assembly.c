int swap_in_assembly(int *flag, int value) {
    __asm__ volatile("xchgl %0, (%1)" : "+r"(value) : "r"(flag) : "memory");
    return value;
}
