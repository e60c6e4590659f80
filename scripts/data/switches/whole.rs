// It reads its variables before `main`, so that it neither orders threads nor adds steps.
#[allow(warnings)]
pub(crate) mod weakened {
    extern crate std;
    use std::io::Write;
    use std::sync::atomic::{AtomicBool, Ordering};

    static mut CHOSEN: usize = usize::MAX;
    static mut LOGS: bool = false;

    #[used]
    #[unsafe(link_section = ".init_array")]
    static READ_VARIABLES: extern "C" fn() = {
        extern "C" fn read() {
            let chosen = std::env::var("WEAKEN").ok().and_then(|it| it.parse().ok());
            unsafe { (CHOSEN, LOGS) = (chosen.unwrap_or(usize::MAX), std::env::var_os("REACHED").is_some()) };
        }
        read
    };

    pub(crate) fn is(number: usize) -> bool {
        static REACHED: [AtomicBool; 1024] = [const { AtomicBool::new(false) }; 1024];
        if unsafe { LOGS } && !REACHED[number].swap(true, Ordering::Relaxed) {
            let file = std::fs::File::options().append(true).open(std::env::var_os("REACHED").unwrap());
            file.unwrap().write_all(std::format!("{}\n", number).as_bytes()).unwrap();
        }
        unsafe { CHOSEN == number }
    }

    pub(crate) fn order(number: usize, order: Ordering) -> Ordering {
        if is(number) { Ordering::Relaxed } else { order }
    }
}
