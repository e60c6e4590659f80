//! What an exhaustive search takes for granted where it does not try every possibility.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assumption {
    /// A loop that seems to have no end was left after this many equal iterations.
    Loop {
        iterations: usize,
    },
    /// An exchange has failed spuriously, and its thread's later ones did not.
    SpuriousFailure,
    /// A wait has ended spuriously this many times in a row, and then did not.
    SpuriousWakeups {
        times: u32,
    },
    RandomBytes,
    /// An executor or a `select!` has made a choice of its own.
    TaskOrder,
    AllowedRace,
    SuppressedRace,
    /// The function of this name ran, and is not instrumented.
    ForeignCode(&'static str),
}
