/* An allocator that replaces malloc, and calls libc while it holds its lock. */
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char *next;

void *memalign(size_t alignment, size_t size) {
    alignment = alignment < 16 ? 16 : alignment;
    pthread_mutex_lock(&lock);
    if (!next) next = mmap(0, 1 << 30, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    char *block = (char *)(((size_t)next + 16 + alignment - 1) & -alignment);
    next = block + size;
    pthread_mutex_unlock(&lock);
    ((size_t *)block)[-1] = size;
    return block;
}

size_t malloc_usable_size(void *block) { return block ? ((size_t *)block)[-1] : 0; }
void *malloc(size_t size) { return memalign(16, size); }
void *calloc(size_t count, size_t each) { return malloc(count * each); }
int posix_memalign(void **block, size_t alignment, size_t size) { return !(*block = memalign(alignment, size)); }
void free(void *block) { (void)block; }

void *realloc(void *block, size_t size) {
    size_t old = malloc_usable_size(block);
    return memcpy(malloc(size), block, old < size ? old : size);
}

/* Like mimalloc, it leaves no way to libc's own. */
void *__libc_memalign(size_t alignment, size_t size) { return memalign(alignment, size); }
void *__libc_malloc(size_t size) { return malloc(size); }
void *__libc_calloc(size_t count, size_t each) { return calloc(count, each); }
void __libc_free(void *block) { free(block); }
