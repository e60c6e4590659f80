//! How far a thread has come in the operation of std's that it is running.

use std::cell::Cell;

use crate::event::StdOperation;

/// An operation, and which call of it in the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    pub operation: StdOperation,
    /// A hash of the calls that led to it.
    pub path: u16,
}

/// How many addresses of relaxed reads an acquire fence of the same operation can refer to.
const RELAXED_READS: usize = 4;
/// How many interrupted operations keep their primitive. A channel's drop is interrupted by the drops of its messages.
const INTERRUPTED: usize = 4;

/// A thread's progress has no destructor, so it serves until the thread's very end.
pub struct Progress {
    pub call: Cell<Option<Call>>,
    /// The address of the operation's primitive, or zero until that is known.
    pub object: Cell<usize>,
    /// The thread's count of steps after the operation's last one, and what that step was.
    pub step: Cell<Option<(u64, StdOperation)>>,
    /// The lock that the operation has taken, or zero.
    pub taken: Cell<usize>,
    /// The mutex that a wait on a condition variable has released, or zero.
    pub released: Cell<usize>,
    /// The addresses that it has read without acquiring, the latest first. Zero is none.
    pub relaxed_reads: Cell<[usize; RELAXED_READS]>,
    pub has_release_fence: Cell<bool>,
    pub loads_in_a_row: Cell<u32>,
    /// Whether its last wait ended for no reason.
    pub woke_spuriously: Cell<bool>,
    /// Whether the thread's private clock may hold something.
    pub has_private_order: Cell<bool>,
    /// The heap block of the thread's own `Thread`, or zero until that is known.
    pub own_thread: Cell<usize>,
    /// Whether it is to take its own park token before its next step.
    pub takes_token: Cell<bool>,
    /// The outermost lock in std's statics that it holds, or zero.
    pub static_lock: Cell<usize>,
    interrupted: Cell<[Option<(Call, usize)>; INTERRUPTED]>,
}

thread_local! {
    static PROGRESS: Progress = const {
        Progress {
            call: Cell::new(None),
            object: Cell::new(0),
            step: Cell::new(None),
            taken: Cell::new(0),
            released: Cell::new(0),
            relaxed_reads: Cell::new([0; _]),
            has_release_fence: Cell::new(false),
            loads_in_a_row: Cell::new(0),
            woke_spuriously: Cell::new(false),
            has_private_order: Cell::new(false),
            own_thread: Cell::new(0),
            takes_token: Cell::new(false),
            static_lock: Cell::new(0),
            interrupted: Cell::new([None; _]),
        }
    };
}

impl Progress {
    #[inline(always)]
    pub fn current() -> &'static Progress {
        // SAFETY: it lasts as long as the thread, and a `&Progress` cannot be sent to another.
        PROGRESS.with(|progress| unsafe { &*std::ptr::from_ref(progress) })
    }

    #[inline(always)]
    pub fn restart(&self, call: Call) {
        self.call.set(Some(call));
        self.step.set(None);
        self.relaxed_reads.set([0; _]);
        self.loads_in_a_row.set(0);
        [&self.object, &self.taken, &self.released].iter().for_each(|it| it.set(0));
        [&self.has_release_fence, &self.woke_spuriously].iter().for_each(|it| it.set(false));
    }

    #[inline(always)]
    pub fn note_relaxed_read(&self, address: usize) {
        let [first, second, third, _] = self.relaxed_reads.get();
        if ![first, second, third].contains(&address) {
            self.relaxed_reads.set([address, first, second, third]);
        }
    }

    /// Sets the operation's primitive, and keeps that for when the operation goes on after another.
    pub fn keep_object(&self, call: Call, object: usize) {
        let mut kept = self.interrupted.get();
        let oldest = kept.iter().position(|it| it.is_some_and(|it| it.0 == call));
        kept[..=oldest.unwrap_or(INTERRUPTED - 1)].rotate_right(1);
        kept[0] = Some((call, object));
        self.interrupted.set(kept);
        self.object.set(object);
    }

    pub fn kept_object(&self, call: Call) -> Option<usize> {
        self.interrupted.get().into_iter().flatten().find(|it| it.0 == call).map(|it| it.1)
    }
}
