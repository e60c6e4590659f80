#include <stdlib.h>

/* Too large for a thread's own cache, and mapped anew each time. */
void *block_new(void) { return malloc(64 << 20); }
void block_free(void *block) { free(block); }
