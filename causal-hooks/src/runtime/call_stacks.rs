//! Reads the call stack of another thread, for one that has made no step for long and so has not said where it is.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use causal_engine::clock::ThreadId;
use causal_engine::event::{PathId, Site, StackTrace};
use causal_engine::{detect, sys};

use super::{calls, native_calls, processor};
use crate::abi::Activation;

/// The address of each thread's pointer to its innermost activation, and its stack.
static THREADS: Mutex<BTreeMap<u64, (usize, Range<usize>)>> = Mutex::new(BTreeMap::new());

/// Lets other threads read the caller's calls until it is dropped, which must be before the thread ends.
pub struct Readable(ThreadId);

impl Readable {
    pub fn new(stack: Range<usize>) -> Option<Readable> {
        let id = detect::snapshot(Site::UNKNOWN)?.thread.id;
        sys::lock(&THREADS).insert(id.0, (calls::address_of_top(), stack));
        Some(Readable(id))
    }
}

impl Drop for Readable {
    fn drop(&mut self) {
        sys::lock(&THREADS).remove(&self.0.0);
    }
}

/// The calls that `thread` is in. It goes on meanwhile, so a reading counts only if the hashes of its activations fit.
pub fn of(thread: ThreadId) -> Option<StackTrace> {
    const ATTEMPTS: usize = 100;
    let threads = sys::lock(&THREADS);
    let (top, stack) = threads.get(&thread.0)?;
    // Thread-locals lie at the same distances from each other in every thread.
    let ends =
        native_calls::address_of_frames().wrapping_sub(calls::address_of_top()).wrapping_add(*top);
    // SAFETY: the thread's locals last as long as its stack.
    let [start, end] =
        [0, size_of::<usize>()].map(|offset| unsafe { processor::read_word(ends + offset) });
    let is_native = |address: usize| start != 0 && native_calls::is_frame(address, start..end);
    let read = |address: usize| {
        let fits = is_native(address)
            || stack.contains(&address) && stack.contains(&(address + size_of::<Activation>() - 1));
        // SAFETY: it is aligned, and in the stack or the native frames of a thread that cannot end while the lock is held.
        (fits && address.is_multiple_of(align_of::<Activation>())).then(|| unsafe {
            [0, 1, 2].map(|index| processor::read_word(address + index * size_of::<usize>()))
        })
    };
    let stack_from = |mut address: usize| {
        let mut sites = Vec::new();
        while let Some([caller, site, hash]) = read(address) {
            let outer = read(caller).map_or(0, |[.., hash]| hash);
            let fits = hash as u64 == calls::hash_of_call(outer as u64, site);
            (fits && (caller > address || outer == 0 || is_native(caller) || is_native(address)))
                .then_some(())?;
            sites.push(Site::code(site));
            address = caller;
        }
        let (&site, callers) = sites.split_first()?;
        let path = callers.iter().rev().fold(PathId::default(), |path, &call| path.calling(call));
        Some(StackTrace { site, path })
    };
    (0..ATTEMPTS).find_map(|_| {
        // SAFETY: the thread's locals last as long as its stack.
        let innermost = unsafe { processor::read_word(*top) };
        // A thread that was preempted between the stores of a site and its hash stays so through every attempt. Only
        // its innermost activation can be half written.
        stack_from(innermost).or_else(|| stack_from(read(innermost)?[0]))
    })
}
