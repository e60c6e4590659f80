//! Order that is private to a call into std.
//!
//! std takes locks and counts owners for its own purposes, as in `println!`, and that orders threads
//! in ways that no documentation promises. Inside such a call the thread acquires as usual, so std's
//! own accesses do not race. At its end the thread's clock goes back to what it was.

use super::current::with_known_thread;

pub fn begin_private_order() {
    with_known_thread(|thread| {
        thread.before_call.0.copy_from(thread.clock.time());
        thread.before_call.1.clear();
        thread.before_call.1.merge(&thread.pending_acquire);
    });
}

/// Call on the thread that began it. Without this call, the thread keeps all that it acquired.
pub fn end_private_order() {
    with_known_thread(|thread| {
        let (time, pending_acquire) = &mut thread.before_call;
        let has_joined = thread.clock.roll_back(time);
        if has_joined || thread.pending_acquire.time() != pending_acquire.time() {
            std::mem::swap(&mut thread.pending_acquire, pending_acquire);
            thread.atomic_cache.forget_acquired();
        }
    });
}
