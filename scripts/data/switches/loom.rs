#[allow(warnings)]
pub(crate) mod weakened {
    extern crate std;
    use std::io::Write;
    use std::sync::atomic::{AtomicBool, Ordering};

    pub(crate) fn is(number: usize) -> bool {
        static CHOSEN: std::sync::OnceLock<Option<usize>> = std::sync::OnceLock::new();
        static REACHED: [AtomicBool; 1024] = [const { AtomicBool::new(false) }; 1024];
        if !REACHED[number].swap(true, Ordering::Relaxed) {
            if let Some(path) = std::env::var_os("REACHED") {
                let test = std::env::args().nth(2).unwrap();
                let mut file = std::fs::File::options().append(true).open(path).unwrap();
                file.write_all(std::format!("{} {}\n", number, test).as_bytes()).unwrap();
            }
        }
        *CHOSEN.get_or_init(|| std::env::var("WEAKEN").ok()?.parse().ok()) == Some(number)
    }

    pub(crate) fn order(number: usize, order: Ordering) -> Ordering {
        if is(number) { Ordering::Relaxed } else { order }
    }
}
