static int count;

__attribute__((no_sanitize("thread"))) int count_unseen(void) { return ++count; }
