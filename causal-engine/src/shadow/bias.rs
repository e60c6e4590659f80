//! Biased locking (Kawachiya, Koseki and Onodera, 2002) for the cells of a page.
//!
//! The atomic instruction that locks a cell is half the cost of recording an access. So a page that
//! one thread keeps updating, such as that of its stack, gets that thread as its owner. The owner
//! announces each update, makes a light fence, and checks that it still owns the page. Any other
//! thread locks its cell, ends the ownership, makes a heavy fence, and waits for an announced update.

use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use super::cell::{Cell, Locked};
use super::lock::{Guard, LockWord};
use super::record::Record;
use crate::clock::Slot;
use crate::event::ContextId;
use crate::sys::{self, barrier};

const NO_OWNER: u32 = Slot::NONE.0;
const REVOKING: u32 = u32::MAX;
/// After this many revocations, the page is taken to be shared.
const MOST_REVOCATIONS: u32 = 2;

#[repr(align(64))]
struct Announcement(LockWord);

/// For each of the first slots, the address of the bias of the page that it is updating without a lock.
static ANNOUNCEMENTS: [Announcement; 256] = [const { Announcement(LockWord::new()) }; _];

pub(crate) struct Ownership(Guard<'static>);

impl Ownership {
    /// See `Cell::try_follow_own`. `cell` is in the page.
    #[inline(always)]
    pub fn try_follow_own(&self, cell: &Cell, new: Record, context: ContextId) -> bool {
        cell.try_follow_own(new, context)
    }
}

/// All zeroes is a page with no owner.
#[derive(Default)]
pub(crate) struct Bias {
    owner: AtomicU32,
    revocations: AtomicU32,
}

impl Bias {
    fn address(&self) -> u64 {
        ptr::from_ref(self).addr() as u64
    }

    /// Locks `cell`, which is in the page.
    #[inline(always)]
    pub fn lock<'a>(&self, cell: &'a Cell, by: Slot) -> Locked<'a> {
        let locked = cell.lock();
        self.exclude_owner(by);
        locked
    }

    /// While it lasts, `by` may change the records of each unlocked cell, and must not wait for another.
    #[inline(always)]
    pub fn enter_as_owner(&self, by: Slot) -> Option<Ownership> {
        if self.owner.load(Relaxed) != by.0 || by.0 == NO_OWNER {
            return None;
        }
        let guard = ANNOUNCEMENTS[by.index() % ANNOUNCEMENTS.len()].0.announce(self.address());
        barrier::light();
        if self.owner.load(Relaxed) == by.0 { Some(Ownership(guard)) } else { None }
    }

    /// The right to change the records that `cell` has room for, and nothing else.
    #[inline(always)]
    pub fn lock_as_owner<'a>(&self, cell: &'a Cell, by: Slot) -> Option<Locked<'a>> {
        let Ownership(mut guard) = self.enter_as_owner(by)?;
        // A thread that locked the cell before the page had an owner may still be at work.
        guard.contents = cell.link_if_unlocked()?;
        Some(cell.locked_by(guard))
    }

    /// Once it returns, only `by` can be updating a cell without its lock. Call after a full fence.
    #[inline(always)]
    pub fn exclude_owner(&self, by: Slot) {
        let owner = self.owner.load(SeqCst);
        if owner != NO_OWNER && owner != by.0 {
            self.revoke();
        }
    }

    #[cold]
    fn revoke(&self) {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _revoking = sys::lock(&ONE_AT_A_TIME);
        let owner = self.owner.swap(REVOKING, SeqCst);
        if owner != NO_OWNER {
            barrier::heavy();
            while ANNOUNCEMENTS[owner as usize].0.contents() == self.address() {
                std::thread::yield_now();
            }
            self.revocations.fetch_add(1, Relaxed);
        }
        self.owner.store(NO_OWNER, Release);
    }

    /// Makes `by` the owner, if the page has none and is not known to be shared.
    pub fn claim(&self, by: Slot) {
        let can_announce =
            barrier::is_available() && by != Slot::NONE && by.index() < ANNOUNCEMENTS.len();
        if can_announce && self.revocations.load(Relaxed) < MOST_REVOCATIONS {
            _ = self.owner.compare_exchange(NO_OWNER, by.0, SeqCst, Relaxed);
            std::sync::atomic::fence(SeqCst);
        }
    }

    /// The page's memory has been freed, and its next use may be private.
    pub fn forget_revocations(&self) {
        self.revocations.store(0, Relaxed);
    }
}

/// Samples one thread's locked updates, to find the pages that are worth owning.
#[derive(Default)]
pub(crate) struct HotPages {
    updates: u32,
    samples: [u64; 8],
}

impl HotPages {
    /// A revocation costs about as much as this many locks.
    const PERIOD: u32 = 2048;

    /// Counts an update, and says whether its page has just proved hot.
    #[inline(always)]
    pub fn count(&mut self, bias: &Bias) -> bool {
        self.updates = self.updates.wrapping_add(1);
        self.updates.is_multiple_of(Self::PERIOD) && self.sample(bias)
    }

    #[cold]
    fn sample(&mut self, bias: &Bias) -> bool {
        let is_hot = self.samples.contains(&bias.address());
        self.samples.rotate_right(1);
        self.samples[0] = bias.address();
        is_hot
    }
}
