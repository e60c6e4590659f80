//! std's orderings as a lattice.

use std::fmt;
use std::sync::atomic::Ordering;

use super::kind::EventKind;

/// An ordering, as the set of what it promises: to acquire, to release, and a place in the `SeqCst` order.
///
/// `Ord` is a total order in which no ordering comes before one that is weaker.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Strength {
    #[default]
    Relaxed = 0,
    Acquire = 1,
    Release = 2,
    AcqRel = 3,
    SeqCst = 7,
}

impl Strength {
    pub const ALL: [Strength; 5] = {
        use Strength::{AcqRel, Acquire, Relaxed, Release, SeqCst};
        [Relaxed, Acquire, Release, AcqRel, SeqCst]
    };

    pub fn from_bits(bits: u64) -> Option<Strength> {
        Strength::ALL.into_iter().find(|&it| it as u64 == bits)
    }

    pub fn named(name: &str) -> Option<Strength> {
        Strength::ALL.into_iter().find(|it| it.to_string() == name)
    }

    /// Whether this ordering promises all that `other` does.
    pub fn includes(self, other: Strength) -> bool {
        self as u8 & other as u8 == other as u8
    }

    /// The weakest ordering that includes both.
    pub fn join(self, other: Strength) -> Strength {
        Strength::from_bits(self as u64 | other as u64).unwrap_or(Strength::SeqCst)
    }

    /// Whether an operation of `kind` can have this ordering. A `Relaxed` fence stands for no fence.
    pub fn suits(self, kind: EventKind) -> bool {
        use Strength::{AcqRel, Acquire, Release};
        !matches!(
            (kind, self),
            (EventKind::Load, Release | AcqRel) | (EventKind::Store, Acquire | AcqRel)
        )
    }
}

impl fmt::Display for Strength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl From<Ordering> for Strength {
    fn from(ordering: Ordering) -> Strength {
        Strength::ALL
            .into_iter()
            .find(|&it| Ordering::from(it) == ordering)
            .unwrap_or(Strength::SeqCst)
    }
}

impl From<Strength> for Ordering {
    fn from(strength: Strength) -> Ordering {
        match strength {
            Strength::Relaxed => Ordering::Relaxed,
            Strength::Acquire => Ordering::Acquire,
            Strength::Release => Ordering::Release,
            Strength::AcqRel => Ordering::AcqRel,
            Strength::SeqCst => Ordering::SeqCst,
        }
    }
}
