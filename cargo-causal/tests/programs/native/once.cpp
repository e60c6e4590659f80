#include <mutex>

// The first caller throws, so the second runs the initialiser again.
extern "C" void initialise_twice() {
    static std::once_flag once;
    static int attempts;
    try {
        std::call_once(once, [] {
            if (attempts++ == 0) throw 0;
        });
    } catch (int) {
    }
}
