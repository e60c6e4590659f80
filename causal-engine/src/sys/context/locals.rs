//! A donor's thread-locals, which start afresh for each context and are destroyed at its end.

use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::sync::LazyLock;

/// An entry of glibc's table of keys. The sequence number is odd while the key exists.
#[repr(C)]
struct GlibcKey {
    sequence: usize,
    destructor: Option<unsafe extern "C" fn(*mut c_void)>,
}

/// The size of glibc's table of keys.
const KEYS: usize = 1024;
/// How often glibc goes over a thread's keys while their destructors set new values.
pub const DESTRUCTOR_ROUNDS: u32 = 4;
/// The most loaded objects whose thread-locals are listed; the list has a fixed size so that it needs no allocation.
const MOST_MODULES: usize = 32;

/// The addresses of `__call_tls_dtors` and `__pthread_keys`, which glibc exports for its own use.
static GLIBC: LazyLock<Option<[usize; 2]>> = LazyLock::new(|| {
    let addresses = [c"__call_tls_dtors", c"__pthread_keys"].map(|name| {
        // SAFETY: both are C strings.
        unsafe { libc::dlvsym(libc::RTLD_DEFAULT, name.as_ptr(), c"GLIBC_PRIVATE".as_ptr()) }
            .expose_provenance()
    });
    (!addresses.contains(&0)).then_some(addresses)
});

pub fn can_destroy() -> bool {
    GLIBC.is_some()
}

/// Runs the destructors of the caller's thread-locals, as the end of a thread does.
pub fn destroy() {
    let Some([call_destructors, keys]) = *GLIBC else { return };
    // SAFETY: the function takes no arguments, the table has `KEYS` entries, and each destructor
    // gets a value that was stored under its key.
    unsafe {
        std::mem::transmute::<usize, extern "C" fn()>(call_destructors)();
        let keys = std::ptr::with_exposed_provenance::<GlibcKey>(keys);
        let key = |index| keys.add(index).read_volatile();
        for _ in 0..DESTRUCTOR_ROUNDS {
            let mut has_destroyed = false;
            // The lowest free key is given out first, so those that were never used come last.
            for index in (0..KEYS).take_while(|&index| key(index).sequence != 0) {
                let value = libc::pthread_getspecific(index as libc::pthread_key_t);
                if !value.is_null() {
                    libc::pthread_setspecific(index as libc::pthread_key_t, std::ptr::null());
                    key(index).destructor.inspect(|destructor| destructor(value));
                    has_destroyed = true;
                }
            }
            if !has_destroyed {
                break;
            }
        }
    }
}

/// Where a thread has the thread-locals of each loaded object but libc.
#[derive(Clone, Copy)]
pub struct LocalBlocks {
    list: [(usize, usize); MOST_MODULES],
    count: usize,
}

impl LocalBlocks {
    /// This allocates nothing, as an allocator may keep thread-locals of its own.
    pub fn of_this_thread() -> LocalBlocks {
        unsafe extern "C" fn visit(
            object: *mut libc::dl_phdr_info,
            _: usize,
            blocks: *mut c_void,
        ) -> c_int {
            // SAFETY: the loader passes an object with its headers, and the argument from below.
            unsafe {
                let (object, blocks) = (&*object, &mut *blocks.cast::<LocalBlocks>());
                let headers =
                    std::slice::from_raw_parts(object.dlpi_phdr, object.dlpi_phnum.into());
                let header = headers.iter().find(|header| header.p_type == libc::PT_TLS);
                let start = object.dlpi_tls_data.expose_provenance();
                let end = start + header.map_or(0, |header| header.p_memsz as usize);
                let is_libcs = (start..end).contains(&libc::__errno_location().addr());
                if start != 0 && !is_libcs && blocks.count < MOST_MODULES {
                    blocks.list[blocks.count] = (start, end);
                    blocks.count += 1;
                }
            }
            0
        }
        let mut blocks = LocalBlocks { list: [(0, 0); _], count: 0 };
        // SAFETY: `visit` takes this argument.
        unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut blocks).cast()) };
        blocks
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.list[..self.count].iter().map(|&(start, end)| start..end)
    }
}

/// A copy of a thread's blocks, each with its address.
pub struct Image(Vec<(usize, Box<[u8]>)>);

impl Image {
    /// # Safety
    /// The thread that owns the blocks is parked.
    pub unsafe fn take(blocks: &LocalBlocks) -> Image {
        let copy = |block: Range<usize>| {
            let start = std::ptr::with_exposed_provenance(block.start);
            // SAFETY: the loader has initialised the whole block, and nothing writes to it now.
            (block.start, unsafe { std::slice::from_raw_parts(start, block.len()) }.into())
        };
        Image(blocks.ranges().map(copy).collect())
    }

    /// # Safety
    /// The thread that owns the blocks is parked.
    pub unsafe fn restore(&self) {
        for (start, bytes) in &self.0 {
            let start = std::ptr::with_exposed_provenance_mut::<u8>(*start);
            // SAFETY: the bytes came from there, and nothing uses the block now.
            unsafe { start.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        }
    }
}
