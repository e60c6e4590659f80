use causal::loom::cell::Cell;
use causal::loom::sync::{Arc, Mutex, mpsc};
use causal::loom::{self, thread};

use super::passes;

loom::lazy_static! {
    static ref VISITS: Arc<Mutex<u32>> = Arc::new(Mutex::new(0));
    /// Attributes and visibility are accepted.
    pub(crate) static ref OPEN: Mutex<Option<mpsc::Sender<()>>> = Mutex::new(None);
}

loom::thread_local! {
    static OWN: Arc<Cell<u32>> = Arc::new(Cell::new(0));
    pub static LAST: LooksBack = const { LooksBack }
}

pub struct LooksBack;

impl Drop for LooksBack {
    fn drop(&mut self) {
        assert!(LAST.try_with(|_| ()).is_err());
        *VISITS.lock().unwrap() += 1;
    }
}

#[test]
fn a_static_is_new_in_each_schedule_and_does_not_leak() {
    passes(|| {
        let visit = || *VISITS.lock().unwrap() += 1;
        let other = thread::spawn(visit);
        visit();
        other.join().unwrap();
        assert_eq!(*VISITS.lock().unwrap(), 2);
        thread::spawn(visit);
    });
}

#[test]
fn a_thread_may_wait_for_a_static_to_be_dropped() {
    passes(|| {
        let (sender, receiver) = mpsc::channel();
        *OPEN.lock().unwrap() = Some(sender);
        thread::spawn(move || assert!(receiver.recv().is_err()));
    });
}

#[test]
fn a_thread_local_is_dropped_inside_the_model() {
    passes(|| {
        let bump = || OWN.with(|own| assert_eq!(own.replace(1), 0));
        let other = thread::spawn(move || LAST.with(|_| bump()));
        bump();
        other.join().unwrap();
        assert_eq!(*VISITS.lock().unwrap(), 1);
    });
}
