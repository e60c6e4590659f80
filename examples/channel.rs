//! A channel orders what came before the send, and nothing after it.
//!
//! `cargo test --example channel` runs a sound hand-over and one that races.

#[cfg_attr(test, causal::instrument)]
fn hand_over(fills_first: bool) -> u32 {
    let mut buffer = 0_u32;
    let address = (&raw mut buffer).expose_provenance();
    let buffer = || std::ptr::with_exposed_provenance_mut::<u32>(address);
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::scope(|scope| {
        // SAFETY: the buffer outlives the scope. Without `fills_first` this races, on purpose.
        let fill = || unsafe { *buffer() = 42 };
        scope.spawn(move || {
            fills_first.then(fill);
            sender.send(()).unwrap();
            (!fills_first).then(fill);
        });
        receiver.recv().unwrap();
        // SAFETY: as above.
        unsafe { *buffer() }
    })
}

fn main() {
    println!("{}", hand_over(true));
}

#[causal::test]
fn a_write_before_the_send_is_ordered() {
    assert_eq!(hand_over(true), 42);
}

#[causal::test(expect_race)]
fn a_write_after_the_send_races() {
    hand_over(false);
}
