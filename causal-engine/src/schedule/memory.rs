//! Weak memory under a schedule.

use super::outcome::SwitchKind;
use super::policy::Choice;
use super::thread;
use crate::detect::WeakMemory;
use crate::memory_model::Period;

pub struct ScheduledMemory;

impl WeakMemory for ScheduledMemory {
    fn pick_store(&self, count: usize) -> usize {
        let Some(scheduled) = thread::attached() else { return 0 };
        let mut state = scheduled.execution.lock();
        // Code that the detector cannot see may have ordered the threads, and so forbid older stores.
        let count = if state.is_exact || state.options.sees_all_ordering { count } else { 1 };
        let age = state.decide(scheduled.task, 0, Choice::Store(count));
        if age > 0 {
            state.log_switch(scheduled.task, |_| SwitchKind::ReadOlder(age));
        }
        age
    }

    fn period(&self) -> Option<Period> {
        thread::attached()?.period.get()
    }

    fn note_store(&self, address: usize, value: u64) {
        if let Some(scheduled) = thread::attached() {
            scheduled.unlocked.note_store(&scheduled.execution.seen, address, value);
        }
    }
}
