//! Executions that outlast the policy's budget of steps.
//!
//! They go on in round-robin order with long turns, most steps take no lock, and loads read the
//! latest store. Races are still detected. A livelock is then a long stretch with no progress: no
//! atomic gets a value that it has not had lately, and no thread sends, starts, ends or calls out.
//! Plain memory does not count, and a loop that counts up in an atomic is never a livelock.

/// The policy makes the choices of this many steps; its log and the search's patience for one schedule end there.
pub const POLICY_STEPS: u64 = 100_000;
/// The cost without progress that makes a livelock, which is a few seconds of real time. A step with no lock costs 1.
pub const LIVELOCK_COST: u64 = 64 << 20;
/// What a step that takes the lock costs, and a switch of threads; each is about its share of real time.
pub const LOCKED_STEP_COST: u64 = 16;
pub const SWITCH_COST: u64 = 64;

/// The length of a turn. It varies from one schedule and turn to the next, and replays.
pub fn time_slice(fingerprint: u64) -> u64 {
    const SHORTEST: u64 = 1024;
    const SPREAD: u64 = 16384;
    SHORTEST + fingerprint % SPREAD
}
