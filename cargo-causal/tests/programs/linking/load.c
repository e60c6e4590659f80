#include <dlfcn.h>
#include <stdio.h>

int main(int count, char **arguments) {
    void *library = dlopen(arguments[count - 1], RTLD_NOW);
    if (!library) return puts(dlerror());
    return ((int (*)(void))dlsym(library, "answer"))() != 42;
}
