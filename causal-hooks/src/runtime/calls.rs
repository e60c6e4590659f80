//! The call stack that instrumented code keeps, and its name in the engine.

use std::arch::global_asm;
use std::cell::Cell;
use std::ops::Range;
use std::ptr;

use causal_engine::event::{PathId, Site};
use causal_engine::sys::{HashCache, context};

use super::{native_calls, processor};
use crate::abi::{Activation, PATH_MULTIPLIER, SiteRecord};

// Stable Rust cannot export a thread-local. It starts at an activation of zeroes.
global_asm!(
    ".pushsection .tdata.__causal_top,\"awT\",@progbits",
    ".globl __causal_top",
    ".type __causal_top,@tls_object",
    ".p2align 3",
    "__causal_top: .quad causal_outermost",
    ".section .rodata.causal_outermost,\"a\",@progbits",
    ".p2align 3",
    ".globl causal_outermost",
    ".hidden causal_outermost",
    "causal_outermost: .zero {size}",
    ".popsection",
    size = const size_of::<Activation>(),
);

unsafe extern "C" {
    static causal_outermost: Activation;
}

thread_local! {
    /// Activations are followed only within it, since a coroutine's may be gone. It is the lowest
    /// address, and the number of addresses at which an activation fits.
    static STACK: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    static SITE: Cell<*const SiteRecord> = const { Cell::new(ptr::null()) };
}

/// The path of each chain of calls, by its hash.
static PATHS: HashCache<{ 1 << 16 }> = HashCache::new();

#[inline(always)]
pub fn top() -> *const Activation {
    processor::load_local!("__causal_top")
}

#[inline(always)]
pub fn set_top(activation: *const Activation) {
    processor::store_local!("__causal_top", activation);
}

/// Where the calling thread keeps [`top`].
pub fn address_of_top() -> usize {
    processor::address_of_local!("__causal_top")
}

/// Finds the calling thread's stack, and follows its calls from now on.
pub fn adopt_stack() -> Range<usize> {
    let stack = context::stack();
    STACK.set((stack.start, stack.len().saturating_sub(size_of::<Activation>() - 1)));
    stack
}

/// Tells the engine where a callback came from.
#[inline(always)]
pub fn enter(site: *const SiteRecord, caller: *const Activation) -> Site {
    set_top(caller);
    SITE.set(site);
    Site::code(site as usize)
}

/// Runs `work` with the site of the instrumented call that led to a wrapper.
#[inline(always)]
pub fn at_call_site<R>(work: impl FnOnce(Site) -> R) -> R {
    let top = top();
    let Some(call) = on_stack(top) else {
        SITE.set(ptr::null());
        return work(Site::UNKNOWN);
    };
    let result = work(enter(call.site, call.caller));
    set_top(top);
    result
}

/// Runs instrumented code, and then puts the innermost activation and the last site back.
pub fn keeping_place(work: impl FnOnce()) {
    let (top, site) = (top(), SITE.get());
    work();
    enter(site, top);
}

/// The path of the calls in progress.
#[inline]
pub fn path() -> PathId {
    match on_stack(top()) {
        Some(call) => known_path(call).unwrap_or_else(|| name_path(call)),
        None => PathId::default(),
    }
}

/// The site of the callback or the wrapped call in progress.
#[inline(always)]
pub fn site() -> Site {
    Site::code(SITE.get().addr())
}

/// The calls in progress, innermost first, as far as they can be followed.
fn in_progress() -> impl Iterator<Item = &'static Activation> {
    std::iter::successors(on_stack(top()), |call| caller_of(call))
}

/// The frames at `site` and at the calls in progress, innermost first. Each comes with a hash of the calls that led
/// to it.
///
/// # Safety
/// `site` is that of the callback or the wrapped call in progress, or unknown.
pub unsafe fn frames(site: Site) -> impl Iterator<Item = (SiteRecord, u64)> {
    let hash_of = |caller| on_stack(caller).map_or(0, |it: &Activation| it.hash);
    let own = site.code_address().map(|address| (address as *const SiteRecord, hash_of(top())));
    // After a `longjmp` the chain may lead to what is no activation, and then its hash does not fit.
    let is_whole = move |call: &&Activation| {
        call.hash == hash_of_call(hash_of(call.caller), call.site.addr())
            || on_stack(call.caller).is_none()
    };
    let sites = own.into_iter().chain(
        in_progress().take_while(is_whole).map(move |call| (call.site, hash_of(call.caller))),
    );
    sites.take_while(|it| !it.0.is_null()).flat_map(|(site, hash)| {
        // SAFETY: the caller vouches for the first record, and the others are those of calls in progress. An offset
        // in a record leads to another.
        let read = |record: *const SiteRecord| (record, unsafe { *record });
        let outer = move |&(at, record): &(*const SiteRecord, SiteRecord)| {
            (record.inlined_at != 0).then(|| read(at.wrapping_byte_sub(record.inlined_at as usize)))
        };
        std::iter::successors(Some(read(site)), outer).map(move |(at, record)| {
            let caller =
                if record.inlined_at == 0 { 0 } else { at.addr() - record.inlined_at as usize };
            (record, hash_of_call(hash, caller))
        })
    })
}

/// Whether the calls in progress can be followed down to the base of the thread.
pub fn reach_base() -> bool {
    in_progress().last().map_or(top(), |call| call.caller) == &raw const causal_outermost
}

/// The hash of a call at `site`, under the calls whose hash is `outer`.
pub fn hash_of_call(outer: u64, site: usize) -> u64 {
    outer.wrapping_mul(PATH_MULTIPLIER).wrapping_add(site as u64)
}

/// How the engine asks for [`path`].
#[unsafe(no_mangle)]
fn causal_call_path() -> u32 {
    path().bits()
}

/// Equal for equal paths, and all but certainly different for others.
#[unsafe(no_mangle)]
pub fn causal_call_hash() -> u64 {
    let call = top();
    // SAFETY: it is in this thread's stack or its native frames, and any bytes are a hash.
    if is_on_stack(call) { unsafe { (&raw const (*call).hash).read_unaligned() } } else { 0 }
}

#[inline(always)]
fn is_on_stack(activation: *const Activation) -> bool {
    let (low, places) = STACK.get();
    activation.addr().wrapping_sub(low) < places || native_calls::holds(activation)
}

/// The activation that made `call`. A walk with this ends even among stale activations: stacks grow down, and where the
/// addresses do not tell, the hashes must fit.
fn caller_of<'a>(call: &Activation) -> Option<&'a Activation> {
    on_stack(call.caller).filter(|&caller| {
        match native_calls::holds(call) || native_calls::holds(caller) {
            true => call.hash == hash_of_call(caller.hash, call.site.addr()),
            false => ptr::from_ref(caller) > call,
        }
    })
}

#[inline(always)]
fn on_stack<'a>(activation: *const Activation) -> Option<&'a Activation> {
    // SAFETY: it is aligned and in this thread's stack or its native frames, and any bytes are an activation.
    (is_on_stack(activation) && activation.is_aligned()).then(|| unsafe { &*activation })
}

#[inline(always)]
fn known_path(call: &Activation) -> Option<PathId> {
    // SAFETY: `name_path` stored the bits of a path.
    Some(unsafe { PathId::from_bits(PATHS.get(call.hash)?) })
}

#[cold]
fn name_path(innermost: &Activation) -> PathId {
    let (mut unnamed, mut path) = (vec![innermost], PathId::default());
    let mut call = innermost;
    while let Some(caller) = caller_of(call) {
        if let Some(known) = known_path(caller) {
            path = known;
            break;
        }
        unnamed.push(caller);
        call = caller;
    }
    for call in unnamed.into_iter().rev() {
        path = path.calling(Site::code(call.site as usize));
        PATHS.insert(call.hash, path.bits());
    }
    path
}
