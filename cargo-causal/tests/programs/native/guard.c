#include <signal.h>
#include <sys/mman.h>

static char *page;

static void unprotect(int signal) {
    (void)signal;
    mprotect(page, 4096, PROT_READ | PROT_WRITE);
}

__attribute__((constructor)) static void protect(void) {
    struct sigaction action = {.sa_handler = unprotect};
    page = mmap(0, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    sigaction(SIGSEGV, &action, 0);
}

int write_to_guarded_page(void) { return *(volatile char *)page = 7; }
