//! Who holds each async lock, and who waits for it.
//!
//! A lock is a count of permits with a fair queue. It hands permits to a waiter as they are released, and the waiter
//! holds them from then on, even if its future is never polled again.

use std::collections::BTreeMap;

use super::poller::{Await, Poller};
use crate::sys::IntegerMap;

/// A semaphore's permits may be forgotten, so only this many of a lock's holders are kept.
const MOST_HOLDERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockKind {
    Mutex,
    RwLock,
    Semaphore,
}

/// Which lock is asked for, and how.
#[derive(Clone, Copy)]
pub struct LockUse {
    pub lock: usize,
    pub kind: LockKind,
    /// Whether the guard owns its lock, and so may well be moved to another task.
    pub is_owned: bool,
}

/// Someone who has permits that a waiter needs.
#[derive(Clone, Copy, Debug)]
pub struct Blocker {
    pub at: Await,
    /// Whether they were handed to a future that has not been polled since.
    pub is_unpolled: bool,
    /// See `LockUse::is_owned`.
    pub is_owned: bool,
}

pub struct LockWait {
    pub lock: usize,
    /// No other wait of the run has this number.
    pub ticket: u64,
    pub kind: LockKind,
    pub at: Await,
    pub blockers: Vec<Blocker>,
}

#[derive(Clone, Copy)]
struct Request {
    usage: LockUse,
    at: Await,
    permits: u64,
    /// How many permits it may still lack. It may have found some as it began, which are not counted.
    lacking: u64,
    ticket: u64,
}

#[derive(Default)]
pub struct AsyncLocks {
    /// The requests whose futures have not completed, by the addresses of their nodes in the queue.
    requests: BTreeMap<usize, Request>,
    /// The nodes of the requests that lack permits, by lock and ticket.
    queues: BTreeMap<(usize, u64), usize>,
    tickets: u64,
    holders: IntegerMap<usize, Vec<(Blocker, u64)>>,
}

impl AsyncLocks {
    /// The request at `node` has been polled, and `has_permits` or else waits in the queue.
    pub fn request(
        &mut self,
        node: usize,
        usage: LockUse,
        permits: u64,
        at: Await,
        has_permits: bool,
    ) {
        self.tickets += 1;
        let lock = usage.lock;
        let new = Request { usage, at, permits, lacking: permits, ticket: self.tickets };
        let request = self.requests.entry(node).or_insert(new);
        (request.at, request.lacking) = (at, if has_permits { 0 } else { request.lacking.max(1) });
        match has_permits {
            true => self.queues.remove(&(lock, request.ticket)),
            false => self.queues.insert((lock, request.ticket), node),
        };
    }

    /// The future at `address` has completed with its permits, or else has been closed or dropped.
    pub fn end_request(&mut self, address: usize, has_permits: bool) {
        /// The future's other fields take less than this, and a node takes at least this.
        const NODE_WITHIN: usize = 32;
        let mut inside = self.requests.extract_if(address..address + NODE_WITHIN, |_, _| true);
        let Some((_, Request { usage, at, permits, lacking, ticket })) = inside.next() else {
            return;
        };
        drop(inside);
        self.queues.remove(&(usage.lock, ticket));
        match has_permits {
            true => self.take(usage, permits, at),
            false => self.hand_out(usage.lock, permits - lacking.min(permits)),
        }
    }

    pub fn take(&mut self, LockUse { lock, is_owned, .. }: LockUse, permits: u64, at: Await) {
        let (holders, holder) =
            (self.holders.entry(lock).or_default(), Blocker { at, is_unpolled: false, is_owned });
        holders.extend((holders.len() < MOST_HOLDERS).then_some((holder, permits)));
    }

    pub fn release(&mut self, lock: usize, permits: u64, by: Poller) {
        if let Some(holders) = self.holders.get_mut(&lock) {
            // A guard that another task has taken is most likely the oldest.
            let index = holders.iter().rposition(|it| it.0.at.poller == by).unwrap_or(0);
            holders[index].1 = holders[index].1.saturating_sub(permits);
            holders.retain(|it| it.1 > 0);
            if holders.is_empty() {
                self.holders.remove(&lock);
            }
        }
        self.hand_out(lock, permits);
    }

    fn hand_out(&mut self, lock: usize, mut permits: u64) {
        while permits > 0
            && let Some((&place, node)) = self.queues.range((lock, 0)..=(lock, u64::MAX)).next()
        {
            let request = self.requests.get_mut(node).expect("a queue holds only requests");
            let given = permits.min(request.lacking);
            (permits, request.lacking) = (permits - given, request.lacking - given);
            if request.lacking == 0 {
                self.queues.remove(&place);
            }
        }
    }

    /// The requests that lack permits, each lock's in the order of its queue.
    pub fn waits(&self) -> impl Iterator<Item = LockWait> {
        let mut served = IntegerMap::<usize, Vec<Blocker>>::default();
        for &Request { usage, at, .. } in self.requests.values().filter(|it| it.lacking == 0) {
            let blockers = served.entry(usage.lock).or_default();
            let blocker = Blocker { at, is_unpolled: true, is_owned: usage.is_owned };
            blockers.extend((blockers.len() < MOST_HOLDERS).then_some(blocker));
        }
        self.queues.values().map(move |node| {
            let Request { usage: LockUse { lock, kind, .. }, at, ticket, .. } = self.requests[node];
            let holders = self.holders.get(&lock).into_iter().flatten().map(|it| it.0);
            let blockers =
                holders.chain(served.get(&lock).into_iter().flatten().copied()).collect();
            LockWait { lock, ticket, kind, at, blockers }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MUTEX: LockUse = LockUse { lock: 8, kind: LockKind::Mutex, is_owned: false };

    fn by(thread: u32) -> Await {
        Await { poller: Poller::Thread(thread), stack_trace: Default::default() }
    }

    /// Each waiter's thread, with the threads that block it and whether they are unpolled.
    fn waits(locks: &AsyncLocks) -> Vec<(u32, Vec<(u32, bool)>)> {
        let blocker = |it: &Blocker| (it.at.poller.rank().1, it.is_unpolled);
        let wait =
            |it: LockWait| (it.at.poller.rank().1, it.blockers.iter().map(blocker).collect());
        locks.waits().map(wait).collect()
    }

    #[test]
    fn a_release_passes_the_lock_to_the_first_waiter_and_a_dropped_waiter_passes_it_on() {
        let mut locks = AsyncLocks::default();
        locks.request(108, MUTEX, 1, by(1), true);
        locks.end_request(100, true);
        (2..5).for_each(|it| locks.request(100 * it as usize, MUTEX, 1, by(it), false));
        assert_eq!(waits(&locks), [2, 3, 4].map(|it| (it, vec![(1, false)])));
        locks.release(MUTEX.lock, 1, Poller::Thread(7));
        assert_eq!(waits(&locks), [3, 4].map(|it| (it, vec![(2, true)])));
        locks.end_request(200, false);
        locks.request(300, MUTEX, 1, by(3), true);
        locks.end_request(300, true);
        assert_eq!(waits(&locks), [(4, vec![(3, false)])]);
    }
}
