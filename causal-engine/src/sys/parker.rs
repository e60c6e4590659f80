//! Putting a thread to sleep.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::host::IS_WHOLE_PROGRAM;
use super::mutex::lock;

/// A parker for the engine, since the token of a thread's own parker belongs to the user.
#[derive(Default)]
pub struct Parker {
    token: Mutex<bool>,
    signal: Condvar,
}

impl Parker {
    pub fn new() -> Parker {
        Parker::default()
    }

    /// Waking an idle core takes longer than most turns, so it yields for a while first. Returns
    /// whether it took the token. A whole program's search keeps every core busy, and never does so.
    fn spin_for_token(&self) -> bool {
        /// How long a thread yields before it sleeps; most turns are shorter.
        const LINGER: Duration = Duration::from_micros(200);
        /// A yield this long means that the cores are busy, where it only loses the thread its place.
        const SLOW: Duration = Duration::from_millis(1);
        /// After a slow yield, this many parks sleep at once, which makes the cost of the next try small.
        const PARKS_WITHOUT_SPIN: u32 = 500;
        static SKIPS_LEFT: AtomicU32 = AtomicU32::new(0);
        let count_down = |left: u32| left.checked_sub(1);
        if IS_WHOLE_PROGRAM || SKIPS_LEFT.fetch_update(Relaxed, Relaxed, count_down).is_ok() {
            return false;
        }
        let (began, mut waited) = (Instant::now(), Duration::ZERO);
        while waited < LINGER {
            if std::mem::take(&mut *lock(&self.token)) {
                return true;
            }
            std::thread::yield_now();
            waited = began.elapsed();
        }
        if waited > SLOW {
            SKIPS_LEFT.store(PARKS_WITHOUT_SPIN, Relaxed);
        }
        false
    }

    pub fn park(&self, timeout: Option<Duration>) {
        if self.spin_for_token() {
            return;
        }
        let (token, is_missing) = (lock(&self.token), |token: &mut bool| !*token);
        let mut token = match timeout {
            None => self.signal.wait_while(token, is_missing).unwrap_or_else(|it| it.into_inner()),
            Some(timeout) => {
                let result = self.signal.wait_timeout_while(token, timeout, is_missing);
                result.unwrap_or_else(PoisonError::into_inner).0
            }
        };
        *token = false;
    }

    pub fn unpark(&self) {
        *lock(&self.token) = true;
        self.signal.notify_one();
    }
}
