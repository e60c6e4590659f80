//! What the two ends of a channel share.
//!
//! A send happens before the receive of its message. With room for C messages, receive k happens
//! before the end of send k + C. With no room, sender and receiver meet.

use std::collections::VecDeque;
use std::sync::mpsc::{RecvTimeoutError, TrySendError};
use std::time::Instant;

use causal_engine::event::{Event, Role, Site, StdOperation};

use crate::backend::detect::{self, AsyncSet, ChannelSets, SyncSet};
use crate::backend::schedule::{self, Wait, WakeReason};
use crate::front::parker::take_park_token;
use crate::front::sync::monitor::{Entered, Monitor, Summarised};

/// How long an operation may block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Patience {
    None,
    Until(Instant),
    Forever,
}

/// A message whose sender waits for the receiver to take it.
struct Offer<T> {
    ticket: u64,
    /// `None` once the receiver has joined the rendezvous.
    message: Option<T>,
    set: SyncSet,
}

#[derive(Default)]
enum Listener {
    #[default]
    Absent,
    /// The receiver waits, and has added its time to this set.
    Waiting(SyncSet),
    /// A sender has joined the rendezvous, and left its message in the queue.
    Met(SyncSet),
}

struct Traffic<T> {
    queue: VecDeque<T>,
    sends: ChannelSets,
    receives: ChannelSets,
    sent: u64,
    offers: VecDeque<Offer<T>>,
    listener: Listener,
    senders: usize,
    senders_left: AsyncSet,
    receiver_left: Option<AsyncSet>,
}

/// The bits of a summary that say which ends are gone. The length of the queue is above them.
const NO_SENDER: u64 = 1;
const NO_RECEIVER: u64 = 2;
const LENGTH_SHIFT: u32 = 2;

impl<T> Summarised for Traffic<T> {
    fn summary(&self) -> u64 {
        let ends = (u64::from(self.senders == 0) * NO_SENDER)
            | (u64::from(self.receiver_left.is_some()) * NO_RECEIVER);
        (self.queue.len() as u64) << LENGTH_SHIFT | ends
    }
}

pub struct Channel<T> {
    /// The channel's capacity, or `None` for no limit.
    capacity: Option<usize>,
    state: Monitor<Traffic<T>>,
}

impl<T> Channel<T> {
    pub fn new(capacity: Option<usize>) -> Channel<T> {
        let state = Traffic {
            queue: VecDeque::new(),
            sends: ChannelSets::default(),
            receives: ChannelSets::default(),
            sent: 0,
            offers: VecDeque::new(),
            listener: Listener::Absent,
            senders: 1,
            senders_left: AsyncSet::new(),
            receiver_left: None,
        };
        Channel { capacity, state: Monitor::new(state) }
    }

    /// Takes the step of `operation`. `None` if it is a query, and has seen an older state on which it `fails`.
    #[inline]
    fn begin(
        &self,
        event: Event,
        fails: impl FnOnce(u64) -> bool,
    ) -> Option<Entered<'_, Traffic<T>>> {
        schedule::point(event);
        // In std even a failed attempt at a rendezvous takes a lock.
        match event.role == Role::Query && self.capacity != Some(0) {
            true => (!self.state.sees_failure(fails)).then(|| self.state.lock()),
            false => Some(self.state.change()),
        }
    }

    fn disconnect(&self) -> (Event, Entered<'_, Traffic<T>>) {
        let event = self.step(StdOperation::Disconnect, Site::UNKNOWN);
        schedule::point(event);
        (event, self.state.change())
    }

    #[inline]
    fn step(&self, operation: StdOperation, site: Site) -> Event {
        operation.step(site, std::ptr::from_ref(self).addr())
    }

    pub fn send(&self, message: T, blocks: bool, site: Site) -> Result<(), TrySendError<T>> {
        let operation = match (blocks, self.capacity) {
            (false, _) => StdOperation::TrySend,
            (true, None) => StdOperation::Send,
            (true, Some(_)) => StdOperation::BoundedSend,
        };
        let (event, mut parking) = (self.step(operation, site), Parking::at(site));
        let is_full = |summary| {
            self.capacity.is_some_and(|it| summary & !NO_SENDER == (it as u64) << LENGTH_SHIFT)
        };
        let Some(mut state) = self.begin(event, is_full) else {
            return Err(TrySendError::Full(message));
        };
        loop {
            if let Some(receiver_left) = &state.receiver_left {
                detect::receive(event, receiver_left);
                return Err(TrySendError::Disconnected(message));
            }
            match self.capacity {
                Some(0) => {
                    return rendezvous(state, message, blocks.then_some(&mut parking), event);
                }
                Some(capacity) if state.queue.len() == capacity => {}
                _ => break,
            }
            if !blocks {
                return Err(TrySendError::Full(message));
            }
            state = parking.wait(state, Wait::on(event)).0;
        }
        if !blocks {
            state.note_change();
        }
        match self.capacity {
            Some(capacity) if state.sent >= capacity as u64 => state.receives.take(event),
            _ => detect::note(event),
        }
        state.sent += 1;
        state.sends.put(event);
        state.queue.push_back(message);
        state.notify();
        Ok(())
    }

    pub fn receive(&self, patience: Patience, site: Site) -> Result<T, RecvTimeoutError> {
        let mut is_out_of_time = patience == Patience::None;
        let operation = match patience {
            Patience::None => StdOperation::TryReceive,
            Patience::Until(_) => StdOperation::TimedReceive,
            Patience::Forever => StdOperation::Receive,
        };
        let (event, mut parking) = (self.step(operation, site), Parking::at(site));
        let mut state =
            self.begin(event, |summary| summary == 0).ok_or(RecvTimeoutError::Timeout)?;
        if is_out_of_time && !state.queue.is_empty() {
            state.note_change();
        }
        loop {
            if let Some(message) = self.take(&mut state, event) {
                state.notify();
                return Ok(message);
            }
            if state.senders == 0 {
                detect::receive(event, &state.senders_left);
                return Err(RecvTimeoutError::Disconnected);
            }
            if is_out_of_time {
                return Err(RecvTimeoutError::Timeout);
            }
            if self.capacity == Some(0) {
                let mut set = SyncSet::new();
                detect::arrive(event, &mut set);
                state.listener = Listener::Waiting(set);
            }
            let deadline = if let Patience::Until(time) = patience { Some(time) } else { None };
            let woken;
            (state, woken) = parking.wait(state, Wait::on(event).until(deadline));
            is_out_of_time = woken == WakeReason::ByDeadline;
        }
    }

    #[inline]
    fn take(&self, state: &mut Traffic<T>, event: Event) -> Option<T> {
        if self.capacity != Some(0) {
            let message = state.queue.pop_front()?;
            state.sends.take(event);
            if self.capacity.is_some() {
                state.receives.put(event);
            }
            return Some(message);
        }
        if let Listener::Met(set) = std::mem::take(&mut state.listener) {
            detect::leave(event, &set);
            return state.queue.pop_front();
        }
        let offer = state.offers.iter_mut().find(|offer| offer.message.is_some())?;
        detect::meet(event, &mut offer.set);
        offer.message.take()
    }

    pub fn add_sender(&self) {
        self.state.lock().senders += 1;
    }

    pub fn remove_sender(&self) {
        let (event, mut state) = self.disconnect();
        detect::send(event, &mut state.senders_left);
        state.senders -= 1;
        if state.senders == 0 {
            state.notify();
        }
    }

    pub fn remove_receiver(&self) {
        let (event, mut state) = self.disconnect();
        detect::send(event, state.receiver_left.insert(AsyncSet::new()));
        let (unread, mut sends) =
            (std::mem::take(&mut state.queue), std::mem::take(&mut state.sends));
        state.notify();
        // std promises no order for a message that is never received, but its destructor has some.
        unread.iter().filter(|_| std::mem::needs_drop::<T>()).for_each(|_| sends.take(event));
    }
}

/// The waits of one operation, which in std are on its thread's parker. Declare it before the lock of the state, since
/// its drop may be a step.
struct Parking {
    site: Site,
    has_waited: bool,
}

impl Parking {
    fn at(site: Site) -> Parking {
        Parking { site, has_waited: false }
    }

    fn wait<'a, T>(
        &mut self,
        state: Entered<'a, Traffic<T>>,
        wait: Wait,
    ) -> (Entered<'a, Traffic<T>>, WakeReason) {
        self.has_waited = true;
        state.wait(wait)
    }
}

impl Drop for Parking {
    #[inline]
    fn drop(&mut self) {
        if self.has_waited {
            take_park_token(self.site);
        }
    }
}

fn rendezvous<T>(
    mut state: Entered<'_, Traffic<T>>,
    message: T,
    parking: Option<&mut Parking>,
    event: Event,
) -> Result<(), TrySendError<T>> {
    if let Listener::Waiting(set) = &mut state.listener {
        detect::meet(event, set);
        state.listener = Listener::Met(std::mem::take(set));
        state.queue.push_back(message);
        state.notify();
        return Ok(());
    }
    let Some(parking) = parking else { return Err(TrySendError::Full(message)) };
    state.sent += 1;
    let (ticket, mut set) = (state.sent, SyncSet::new());
    detect::arrive(event, &mut set);
    state.offers.push_back(Offer { ticket, message: Some(message), set });
    loop {
        let index = state.offers.iter().position(|offer| offer.ticket == ticket);
        let index = index.expect("only its sender removes an offer");
        if state.offers[index].message.is_some() && state.receiver_left.is_none() {
            state = parking.wait(state, Wait::on(event)).0;
            continue;
        }
        let offer = state.offers.remove(index).expect("it was found");
        return match offer.message.zip(state.receiver_left.as_ref()) {
            Some((message, receiver_left)) => {
                detect::receive(event, receiver_left);
                Err(TrySendError::Disconnected(message))
            }
            None => {
                detect::leave(event, &offer.set);
                Ok(())
            }
        };
    }
}
