//! Finds the operation of std's that a callback is a part of, from the frames on its stack.
//!
//! It is the outermost operation between the callback and the program's own code, with these exceptions:
//!
//! - An access that is reached from an `Arc` through `core` and `alloc` alone is that `Arc`'s, since its value may hold others.
//! - The drop of a channel's end stands for itself, since a message may hold one.
//! - `park` leaves out its own use of the thread's handle, so that all of its accesses are to the token.
//! - What has no name is known by where it runs: under the drop of an `Arc`, or with only prebuilt code down to the
//!   base of its thread.

use causal_engine::event::{Object, Site, SiteHash, StdOperation};
use causal_engine::primitives::implementation::{self, Call};
use causal_engine::sys::HashCache;

use super::{calls, program};
use crate::abi::{FrameFlags, PATH_MULTIPLIER, SiteRecord};

pub struct Found {
    pub operation: StdOperation,
    /// How many frames are inside the operation's own.
    depth: usize,
}

fn operation_of(frame: &SiteRecord) -> Option<StdOperation> {
    StdOperation::ALL.get(usize::from(frame.operation)).copied()
}

/// `frames` are innermost first.
pub fn of_frames(frames: impl Iterator<Item = SiteRecord>) -> Option<Found> {
    use StdOperation::{
        Cleanup, Disconnect, DropOwner, IsPanicking, Park, StartOrEnd, Unpark, UseHandle,
    };
    let (mut found, mut is_above_alloc, mut is_prebuilt) = (None::<Found>, false, None);
    for (depth, frame) in frames.enumerate() {
        if !frame.flags.has(FrameFlags::STANDARD) {
            return found;
        }
        is_above_alloc |= frame.flags.has(FrameFlags::ABOVE_ALLOC);
        is_prebuilt = Some(is_prebuilt != Some(false) && frame.flags.has(FrameFlags::PREBUILT));
        let is_count = |operation: StdOperation| operation.meaning().object == Object::EachWord;
        let inner = found.as_ref().map(|it| it.operation);
        let operation = match (operation_of(&frame), inner) {
            (None, _) => continue,
            (Some(IsPanicking), _) => return Some(Found { operation: IsPanicking, depth }),
            (Some(Disconnect | Park), Some(inner)) if is_count(inner) => return found,
            (Some(Park), Some(UseHandle)) => return found,
            (Some(Disconnect), _) => return Some(Found { operation: Disconnect, depth }),
            (Some(operation), None) if is_count(operation) && !is_above_alloc => operation,
            (Some(DropOwner), None | Some(Unpark)) | (Some(Cleanup), None) => Cleanup,
            (Some(operation), _) if is_count(operation) || operation == Cleanup => continue,
            (Some(operation), _) => operation,
        };
        found = Some(Found { operation, depth });
    }
    if is_prebuilt == Some(true) {
        Some(Found { operation: StartOrEnd, depth: usize::MAX })
    } else {
        found
    }
}

/// What `compute` gives for `site` and the chain of calls in progress, which `known` remembers.
#[inline(always)]
pub fn remembered(known: &Memo, site: Site, compute: impl FnOnce(Site) -> u32) -> u32 {
    let hash = SiteHash::at(site).0;
    known.get(hash).unwrap_or_else(|| known.insert(hash, compute(site)))
}

pub type Memo = HashCache<{ 1 << 12 }>;

/// Set in a result of `classify` if the innermost frame is the operation's own.
const IS_OWN_FRAME: u32 = 0x80;

/// Zero for no operation. Otherwise one more than its number, `IS_OWN_FRAME`, and above those the hash of its call.
#[cold]
fn classify(site: Site) -> u32 {
    // SAFETY: every caller passes the site of the callback or the wrapped call in progress.
    let frames = || unsafe { calls::frames(site) };
    let found =
        of_frames(frames().map(|it| it.0)).filter(|it| program::follows_model(it.operation));
    found.map_or(0, |Found { operation, depth }| {
        let path = frames().nth(depth).map_or(0, |it| it.1).wrapping_mul(PATH_MULTIPLIER) >> 48;
        (path as u32) << 8 | if depth == 0 { IS_OWN_FRAME } else { 0 } | (operation as u32 + 1)
    })
}

#[inline(always)]
fn look_up(site: Site) -> Option<(Call, bool)> {
    static KNOWN: Memo = Memo::new();
    let result = remembered(&KNOWN, site, classify);
    let operation = *StdOperation::ALL.get(((result % IS_OWN_FRAME) as usize).checked_sub(1)?)?;
    Some((Call { operation, path: (result >> 8) as u16 }, result & IS_OWN_FRAME != 0))
}

/// The operation of the callback or the wrapped call in progress, which is at `site`.
#[inline(always)]
pub fn at(site: Site) -> Option<Call> {
    look_up(site).map(|it| it.0)
}

/// The same for an atomic access or a fence. With no operation, it is the program itself that synchronises.
#[inline(always)]
pub fn at_or_leave(site: Site) -> Option<Call> {
    let call = at(site);
    if call.is_none() {
        implementation::leave(site);
    }
    call
}

/// The function at `site` begins. Returns its call, unless it is only a part of another operation.
#[inline(always)]
pub fn begin(site: Site) -> Option<Call> {
    let (call, _) = look_up(site).filter(|it| it.1)?;
    implementation::begin(call, site, || private_operations(site) > 1);
    Some(call)
}

/// Whether a yield or a reading of the clock at `site` is only a part of a step.
pub fn is_inside_step(site: Site) -> bool {
    at(site).is_some_and(implementation::is_inside_step)
}

/// How many operations with private order the callback at `site` is inside, counted up to two.
#[inline(always)]
fn private_operations(site: Site) -> u32 {
    #[cold]
    fn count(site: Site) -> u32 {
        // SAFETY: as in `classify`.
        let operations = unsafe { calls::frames(site) }.filter_map(|it| operation_of(&it.0));
        let is_private = |it: &StdOperation| it.meaning().order.is_private();
        // SAFETY: as in `classify`.
        let mut frames = unsafe { calls::frames(site) }.map(|it| it.0);
        let is_unnamed = match at(site) {
            Some(call) => Some(call.operation),
            None => frames
                .find(|it| it.flags == FrameFlags::ALLOCATOR)
                .and_then(|_| of_frames(frames))
                .map(|it| it.operation),
        } == Some(StdOperation::StartOrEnd);
        operations.filter(is_private).take(2).count().max(is_unnamed.into()) as u32
    }
    static KNOWN: Memo = Memo::new();
    remembered(&KNOWN, site, count)
}

#[unsafe(no_mangle)]
fn causal_is_in_private_operation() -> bool {
    private_operations(calls::site()) > 0
}

/// Gives back the `site` of the callback in progress, unless that is in std's own start or end of a thread. The plain
/// accesses there are to std's records of the thread. Nothing is ordered after the last of them, so in a history they would
/// keep the thread's slot from ever being reused.
#[inline(always)]
pub fn unless_start_or_end(site: Site) -> Option<Site> {
    /// A stack that cannot be followed to its base, such as a coroutine's, may have the program's frames further out.
    #[inline(never)]
    fn is_start_or_end(site: Site) -> bool {
        static KNOWN: Memo = Memo::new();
        let is_named_so = |call: Call| call.operation == StdOperation::StartOrEnd;
        let compute = |site| (at(site).is_some_and(is_named_so) && calls::reach_base()).into();
        remembered(&KNOWN, site, compute) != 0
    }
    // SAFETY: a callback's site is null, or a constant of the program.
    let record = site.code_address().and_then(|it| unsafe { (it as *const SiteRecord).as_ref() });
    let is_prebuilt = record.is_some_and(|it| it.flags.has(FrameFlags::PREBUILT));
    (!is_prebuilt || !is_start_or_end(site)).then_some(site)
}
