//! Puts back the statics that an execution changed, since loom needs each to start as the last did.
//!
//! What a static has come to own is leaked. Only Linux tells where statics are.

use std::collections::BTreeSet;
use std::ops::Range;
use std::ptr;
use std::sync::{Mutex, OnceLock};

use causal_engine::sys;

/// The start and end of each static that annotated code has used outside loom.
static USED_OUTSIDE: Mutex<BTreeSet<(usize, usize)>> = Mutex::new(BTreeSet::new());

/// The program's segments, each with whether it is writable.
fn segments() -> &'static [(Range<usize>, bool)] {
    static SEGMENTS: OnceLock<Vec<(Range<usize>, bool)>> = OnceLock::new();
    SEGMENTS.get_or_init(find_segments)
}

#[cfg(target_os = "linux")]
fn find_segments() -> Vec<(Range<usize>, bool)> {
    use std::ffi::{c_int, c_void};

    unsafe extern "C" fn visit(info: *mut libc::dl_phdr_info, _: usize, out: *mut c_void) -> c_int {
        // SAFETY: the loader describes a loaded object, and `out` is the vector below.
        let (info, out) = unsafe { (&*info, &mut *out.cast::<Vec<(Range<usize>, bool)>>()) };
        // SAFETY: the object has that many headers.
        let headers = unsafe { std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) };
        for header in headers.iter().filter(|header| header.p_type == libc::PT_LOAD) {
            let start = (info.dlpi_addr + header.p_vaddr) as usize;
            out.push((start..start + header.p_memsz as usize, header.p_flags & libc::PF_W != 0));
        }
        1 // The program comes first, and its libraries are of no interest.
    }
    let mut segments = Vec::new();
    // SAFETY: `visit` takes its last argument for just this type.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut segments).cast()) };
    segments
}

#[cfg(not(target_os = "linux"))]
fn find_segments() -> Vec<(Range<usize>, bool)> {
    Vec::new()
}

pub fn contains(address: usize) -> bool {
    segments().iter().any(|(range, is_writable)| *is_writable && range.contains(&address))
}

/// Call before the use. From then on the static is never put back.
pub fn note_use_outside(range: Range<usize>) {
    if contains(range.start) {
        sys::lock(&USED_OUTSIDE).insert((range.start, range.end));
    }
}

/// The bytes of `range`, which lies in a segment. Those of other tests' statics may be changing.
fn copy_of(range: Range<usize>) -> Vec<u8> {
    const BLOCK: usize = 256;
    let (mut copy, blocks) = (Vec::new(), range.len() / BLOCK);
    let start = ptr::with_exposed_provenance::<u8>(range.start);
    // SAFETY: segments stay mapped, and a volatile read assumes nothing of the value.
    unsafe {
        (0..blocks).for_each(|it| {
            copy.extend_from_slice(&start.cast::<[u8; BLOCK]>().add(it).read_volatile())
        });
        copy.extend((copy.len()..range.len()).map(|at| start.add(at).read_volatile()));
    }
    copy
}

/// Every static as it was before the test, and which of them the test has used since.
pub struct Snapshot {
    copies: Vec<(usize, Vec<u8>)>,
    used: Mutex<BTreeSet<(usize, usize)>>,
}

impl Snapshot {
    pub fn take() -> Snapshot {
        let writable = segments().iter().filter(|(_, is_writable)| *is_writable);
        let copies = writable.map(|(range, _)| (range.start, copy_of(range.clone()))).collect();
        Snapshot { copies, used: Mutex::default() }
    }

    pub fn note_use(&self, range: Range<usize>) {
        if contains(range.start) {
            sys::lock(&self.used).insert((range.start, range.end));
        }
    }

    /// Ensures that the statics used so far are never put back, since a thread may still use them.
    pub fn give_up(&self) {
        sys::lock(&USED_OUTSIDE).append(&mut sys::lock(&self.used));
    }

    fn bytes(&self, range: Range<usize>) -> Option<&[u8]> {
        self.copies
            .iter()
            .find_map(|(start, copy)| copy.get(range.start.checked_sub(*start)?..range.end - start))
    }

    /// Call when none of the test's threads will run again. The error is a reason for the user.
    pub fn restore(&self) -> Result<(), &'static str> {
        let (used, outside) =
            (std::mem::take(&mut *sys::lock(&self.used)), sys::lock(&USED_OUTSIDE));
        let mut changed = Vec::new();
        for (start, end) in used {
            let Some(old) = self.bytes(start..end).filter(|old| *old != copy_of(start..end)) else {
                continue;
            };
            if outside.range(..(end, 0)).any(|&(_, other_end)| other_end > start) {
                return Err("it changes a static that is also used outside annotated tests");
            }
            if may_own_memory(start, old) {
                return Err("it changes a static that already points to the heap");
            }
            changed.push((start, old));
        }
        for (start, old) in changed {
            // SAFETY: the bytes were a valid value that owned nothing, and no thread that has used
            // the static through annotated code can still run.
            unsafe { old.as_ptr().copy_to(ptr::with_exposed_provenance_mut(start), old.len()) };
        }
        Ok(())
    }
}

fn may_own_memory(start: usize, bytes: &[u8]) -> bool {
    let heap = if usize::BITS == 64 { 1 << 32..1 << 48 } else { 1 << 16..u64::MAX };
    let aligned = bytes.get(start.wrapping_neg() % size_of::<usize>()..).unwrap_or_default();
    aligned.as_chunks().0.iter().map(|word| usize::from_ne_bytes(*word)).any(|word| {
        heap.contains(&(word as u64)) && !segments().iter().any(|(it, _)| it.contains(&word))
    })
}
