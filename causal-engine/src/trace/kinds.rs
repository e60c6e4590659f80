//! The names of the kinds of event, and sets of them.

use self::KindFamily::{Atomic, Memory, Sync, Thread};
use crate::event::EventKind;

/// A family of kinds: one word in `CAUSAL_TRACE_KINDS`, and one target in the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KindFamily {
    Thread,
    Sync,
    Atomic,
    Memory,
}

const FAMILIES: [(KindFamily, &str); 4] =
    [(Thread, "thread"), (Sync, "sync"), (Atomic, "atomic"), (Memory, "memory")];

/// The name and family of each kind. The table leaves out the kinds that only the scheduler hears of.
const KINDS: [(EventKind, &str, Option<KindFamily>); 27] = {
    use EventKind::*;
    let [thread, sync, atomic, memory] = [Some(Thread), Some(Sync), Some(Atomic), Some(Memory)];
    [
        (Spawn, "spawn", thread),
        (Start, "start", thread),
        (Return, "return", thread),
        (Finish, "exit", thread),
        (Join, "join", thread),
        (Lock, "lock", sync),
        (Unlock, "unlock", sync),
        (ReadLock, "read_lock", sync),
        (ReadUnlock, "read_unlock", sync),
        (Wait, "wait", sync),
        (Notify, "notify", sync),
        (Barrier, "barrier", sync),
        (Once, "once", sync),
        (Send, "send", sync),
        (Receive, "recv", sync),
        (Disconnect, "disconnect", sync),
        (Park, "park", sync),
        (Unpark, "unpark", sync),
        (Share, "arc", sync),
        (Load, "load", atomic),
        (Store, "store", atomic),
        (Update, "update", atomic),
        (Fence, "fence", atomic),
        (Read, "read", memory),
        (Write, "write", memory),
        (Free, "free", memory),
        (Log, "log", None),
    ]
};

/// Returns the kind's name and family, or `None` for a kind that traces do not hold.
pub fn describe(kind: EventKind) -> Option<(&'static str, Option<KindFamily>)> {
    KINDS.iter().find(|entry| entry.0 == kind).map(|&(_, name, family)| (name, family))
}

/// A set of kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinds(u64);

impl Kinds {
    /// Takes kinds and families, parted by commas or spaces. The error says what was expected.
    pub fn parse(text: &str) -> Result<Kinds, String> {
        let mut bits = 0;
        for word in text.split([',', ' ']).filter(|word| !word.is_empty()) {
            let is_word = |name: &str| name.eq_ignore_ascii_case(word);
            let family = FAMILIES.iter().find(|it| is_word(it.1)).map(|it| it.0);
            let named =
                KINDS.iter().filter(|it| is_word(it.1) || family.is_some() && it.2 == family);
            match named.fold(0, |bits, entry| bits | 1 << entry.0 as u32) {
                0 => return Err(expectation()),
                named => bits |= named,
            }
        }
        if bits == 0 { Err(expectation()) } else { Ok(Kinds(bits)) }
    }

    pub fn contains(self, kind: EventKind) -> bool {
        self.0 >> kind as u32 & 1 == 1
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        KINDS.iter().filter(move |entry| self.contains(entry.0)).map(|entry| entry.1)
    }
}

fn expectation() -> String {
    let (families, kinds) = (FAMILIES.map(|it| it.1).join(", "), KINDS.map(|it| it.1).join(", "));
    format!("a list of families ({families}) and kinds ({kinds})")
}
