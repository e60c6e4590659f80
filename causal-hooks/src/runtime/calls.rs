//! The call stack that instrumented code keeps, and its name in the engine.

use std::arch::{asm, global_asm};
use std::cell::Cell;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use causal_engine::event::{PathId, Site};
use causal_engine::sys::context;

use crate::abi::{Activation, PATH_MULTIPLIER, Role, SiteRecord};

// Stable Rust cannot export a thread-local. It starts at an activation of zeroes.
global_asm!(
    ".pushsection .tdata.__causal_top,\"awT\",@progbits",
    ".globl __causal_top",
    ".type __causal_top,@tls_object",
    ".p2align 3",
    "__causal_top: .quad .Lcausal_outermost",
    ".section .rodata.causal_outermost,\"a\",@progbits",
    ".p2align 3",
    ".Lcausal_outermost: .zero {size}",
    ".popsection",
    size = const size_of::<Activation>(),
);

thread_local! {
    /// Activations are followed only within it, since a coroutine's may be gone. It is the lowest
    /// address, and the number of addresses at which an activation fits.
    static STACK: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// From a chain's hash to its path: the upper half checks the hash, the lower is the path.
static PATHS: [AtomicU64; 1 << 16] = [const { AtomicU64::new(0) }; _];

#[inline(always)]
pub fn top() -> *const Activation {
    let top;
    // SAFETY: it reads this thread's own `__causal_top`.
    unsafe {
        asm!(
            "mov {0}, qword ptr [rip + __causal_top@gottpoff]",
            "mov {0}, qword ptr fs:[{0}]",
            out(reg) top,
            options(nostack, preserves_flags, readonly, pure),
        );
    }
    top
}

#[inline(always)]
pub fn set_top(activation: *const Activation) {
    // SAFETY: it writes this thread's own `__causal_top`.
    unsafe {
        asm!(
            "mov {offset}, qword ptr [rip + __causal_top@gottpoff]",
            "mov qword ptr fs:[{offset}], {activation}",
            offset = out(reg) _,
            activation = in(reg) activation,
            options(nostack, preserves_flags),
        );
    }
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
    Site::code(site as usize)
}

/// Runs `work` with the site of the instrumented call that led to a wrapper.
#[inline(always)]
pub fn at_call_site<R>(work: impl FnOnce(Site) -> R) -> R {
    let top = top();
    let Some(call) = on_stack(top) else { return work(Site::UNKNOWN) };
    let result = work(enter(call.site, call.caller));
    set_top(top);
    result
}

/// The path of the calls in progress.
#[inline]
pub fn path() -> PathId {
    match on_stack(top()) {
        Some(call) => known_path(call).unwrap_or_else(|| name_path(call)),
        None => PathId::default(),
    }
}

/// The role of a callback's `site`, or of the nearest call to it from outside `core`.
///
/// # Safety
/// `site` is that of the callback in progress.
#[inline(always)]
pub unsafe fn role(site: *const SiteRecord) -> u8 {
    /// Between a lock and its atomic instruction there are a method and a function at most.
    const DEEPEST: usize = 3;
    // SAFETY: the caller vouches for the first site. Instrumented code called it directly from the
    // activation on top, and so on for as long as the code is `core`'s.
    unsafe {
        let (mut role, mut caller) = ((*site).role & !SiteRecord::IN_STD, top());
        for _ in 0..DEEPEST {
            let Some(call) = (role == Role::Core as u8).then(|| on_stack(caller)).flatten() else {
                break;
            };
            (role, caller) = ((*call.site).role & !SiteRecord::IN_STD, call.caller);
        }
        role
    }
}

/// Whether the callback in progress, at `site`, was reached from `outer` through std's code alone.
///
/// # Safety
/// As for [`role`].
pub unsafe fn is_in_std_since(site: *const SiteRecord, outer: *const Activation) -> bool {
    let calls = std::iter::successors(on_stack(top()), |call| {
        on_stack(call.caller).filter(|&it| ptr::from_ref(it) > *call)
    });
    let sites = calls.take_while(|&call| ptr::from_ref(call) < outer).map(|call| call.site);
    // SAFETY: the caller vouches for the first site, and the others are those of calls in progress.
    std::iter::once(site).chain(sites).all(|site| unsafe { (*site).role } & SiteRecord::IN_STD != 0)
}

/// `site`, and then the sites of the calls in progress, innermost first.
pub fn sites(site: Site) -> impl Iterator<Item = Site> {
    let calls = std::iter::successors(on_stack(top()), |call| {
        on_stack(call.caller).filter(|&it| ptr::from_ref(it) > *call)
    });
    std::iter::once(site).chain(calls.map(|call| Site::code(call.site.addr())))
}

/// How the engine asks for [`path`].
#[unsafe(no_mangle)]
fn causal_call_path() -> u32 {
    path().bits()
}

/// Equal for equal paths, and all but certainly different for others.
#[unsafe(no_mangle)]
fn causal_call_hash() -> u64 {
    let call = top();
    // SAFETY: it is in this thread's stack, and any bytes are a hash.
    if is_on_stack(call) { unsafe { (&raw const (*call).hash).read_unaligned() } } else { 0 }
}

#[inline(always)]
fn is_on_stack(activation: *const Activation) -> bool {
    let (low, places) = STACK.get();
    activation.addr().wrapping_sub(low) < places
}

#[inline(always)]
fn on_stack<'a>(activation: *const Activation) -> Option<&'a Activation> {
    // SAFETY: it is aligned and in this thread's stack, and any bytes are an activation.
    (is_on_stack(activation) && activation.is_aligned()).then(|| unsafe { &*activation })
}

#[inline(always)]
fn slot(call: &Activation) -> (&'static AtomicU64, u32) {
    let mixed = call.hash.wrapping_mul(PATH_MULTIPLIER);
    (&PATHS[(mixed >> 48) as usize], (mixed >> 16) as u32 | 1)
}

#[inline(always)]
fn known_path(call: &Activation) -> Option<PathId> {
    let (slot, check) = slot(call);
    let entry = slot.load(Acquire);
    // SAFETY: `name_path` stored the bits of a path.
    ((entry >> 32) as u32 == check).then(|| unsafe { PathId::from_bits(entry as u32) })
}

#[cold]
fn name_path(innermost: &Activation) -> PathId {
    let (mut unnamed, mut path) = (vec![innermost], PathId::default());
    let mut call = innermost;
    // Stacks grow down, so this ends even among stale activations.
    while let Some(caller) = on_stack(call.caller).filter(|&caller| ptr::from_ref(caller) > call) {
        if let Some(known) = known_path(caller) {
            path = known;
            break;
        }
        unnamed.push(caller);
        call = caller;
    }
    for call in unnamed.into_iter().rev() {
        path = path.calling(Site::code(call.site as usize));
        let (slot, check) = slot(call);
        slot.store(u64::from(check) << 32 | u64::from(path.bits()), Release);
    }
    path
}
