//! The names that the kernel has for threads. Contexts share one kernel thread, so a carried child keeps their names here.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char};
use std::sync::{Mutex, OnceLock};

use causal_engine::{detect, sys};
use libc::pthread_t;

/// The kernel's limit on a name, in bytes with the closing NUL.
const LONGEST_NAME: usize = 16;

/// Set in a carried child: the name of the test's own thread, and so of each thread that has no other.
static FIRST_NAME: OnceLock<CString> = OnceLock::new();
static NAMES: Mutex<BTreeMap<pthread_t, CString>> = Mutex::new(BTreeMap::new());

interpose! {|real|
    pthread_setname_np(handle: pthread_t, name: *const c_char) => {
        let text = CStr::from_ptr(name);
        if handle == libc::pthread_self() {
            detect::rename(&text.to_string_lossy());
        }
        match FIRST_NAME.get() {
            None => return real(),
            Some(_) if text.count_bytes() >= LONGEST_NAME => return libc::ERANGE,
            Some(_) => drop(sys::lock(&NAMES).insert(handle, text.to_owned())),
        }
        0
    },
    pthread_getname_np(handle: pthread_t, name: *mut c_char, size: usize) => {
        let Some(first) = FIRST_NAME.get() else { return real() };
        // The program passes room for `size` bytes, and no stored name is longer than this.
        if size < LONGEST_NAME {
            return libc::ERANGE;
        }
        let names = sys::lock(&NAMES);
        let text = names.get(&handle).unwrap_or(first);
        name.copy_from_nonoverlapping(text.as_ptr(), text.count_bytes() + 1);
        0
    },
}

/// Call on the carrier, which has inherited its name from the test's thread.
pub fn prepare() {
    let mut name = [0_u8; LONGEST_NAME];
    // SAFETY: the kernel writes a C string of at most this length.
    unsafe { libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr()) };
    FIRST_NAME.get_or_init(|| CStr::from_bytes_until_nul(&name).unwrap_or_default().to_owned());
}

/// The context `child` starts with the name of the calling one.
pub fn inherit(child: pthread_t) {
    let mut names = sys::lock(&NAMES);
    // SAFETY: it only reads the thread pointer.
    let own = names.get(&unsafe { libc::pthread_self() }).cloned();
    names.extend(own.map(|name| (child, name)));
}

/// Whether `path` shows the kernel's view of threads, which is wrong for contexts.
pub fn describes_threads(path: &CStr) -> bool {
    let parts = path.to_bytes().strip_prefix(b"/proc/").unwrap_or_default();
    parts.split(|&byte| byte == b'/').any(|part| part == b"thread-self" || part == b"task")
}

pub fn reset() {
    sys::lock(&NAMES).clear();
}
