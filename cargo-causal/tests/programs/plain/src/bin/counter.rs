use std::sync::Mutex;

fn main() {
    let (count, total) = (helper::Shared::new(), Mutex::new(0));
    let work = || match std::env::args().nth(1).as_deref() {
        Some("race") => count.bump(),
        Some("lose") => {
            let seen = *total.lock().unwrap();
            *total.lock().unwrap() = seen + 1;
        }
        _ => *total.lock().unwrap() += 1,
    };
    helper::both(work, work);
    println!("counted {}", total.lock().unwrap());
    if *total.lock().unwrap() == 1 {
        std::process::exit(3);
    }
}
