//! Recognises spin loops, from a thread's repeats of one operation at one site. It is a heuristic:
//! a wrong guess changes who runs next, and never a verdict.

use crate::event::{Event, EventKind, Site};

/// How often a thread may read one object at one site, with no write between, before it yields.
const READS: u32 = 3;
/// The same for any other operation.
const REPEATS: u32 = 64;
const REMEMBERED: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    Working,
    /// It asked to let others run, or has repeated itself for long.
    Yielding,
    /// It reads again what it has read.
    Polling,
}

#[derive(Clone, Copy, Default)]
struct Repeat {
    site: Site,
    object: usize,
    times: u32,
}

#[derive(Default)]
pub struct SpinDetector {
    recent: [Repeat; REMEMBERED],
    oldest: usize,
}

/// Whether the event changes nothing that another thread could be waiting for.
pub fn is_read_only(kind: EventKind) -> bool {
    use EventKind::{Clock, Fence, Load, Yield};
    matches!(kind, Load | Clock | Fence | Yield)
}

impl SpinDetector {
    pub fn pace(&mut self, event: &Event) -> Pace {
        let reads = matches!(event.kind, EventKind::Load | EventKind::Clock);
        if event.kind == EventKind::Yield {
            return Pace::Yielding;
        }
        let mut times = 0;
        for repeat in self.recent.iter_mut().filter(|repeat| repeat.object == event.object) {
            if repeat.site == event.site {
                repeat.times += 1;
                times = repeat.times;
            } else if matches!(event.kind, EventKind::Store | EventKind::Update) {
                repeat.times = repeat.times.min(1);
            }
        }
        if times == 0 {
            self.recent[self.oldest] = Repeat { site: event.site, object: event.object, times: 1 };
            self.oldest = (self.oldest + 1) % REMEMBERED;
        }
        match times {
            READS.. if reads => Pace::Polling,
            REPEATS.. if times % REPEATS == 0 => Pace::Yielding,
            _ => Pace::Working,
        }
    }
}
