//! The memory that libc's string, memory and environment functions touch for Rust code.

use std::ffi::{c_char, c_int};

use causal_engine::detect::{read, write};
use causal_engine::event::Site;

use crate::runtime::calls::at_call_site;

const WIDE: usize = size_of::<libc::wchar_t>();

/// Defines `__causal_libc_<name>`, which calls libc and then runs the block. All their arguments
/// travel in registers, so passing on four is right for any number.
macro_rules! with_accesses {
    (|$a:ident, $b:ident, $c:ident, $d:ident, $result:ident, $site:ident| $($($name:ident)|+ => $accesses:block)*) => {
        #[cfg(test)]
        const NAMES: &[&str] = &[$($(stringify!($name),)+)*];
        $($(const _: () = {
            #[unsafe(export_name = concat!("__causal_libc_", stringify!($name)))]
            #[allow(unused_unsafe, clashing_extern_declarations, reason = "one shape serves all")]
            unsafe extern "C" fn wrapper($a: usize, $b: usize, $c: usize, $d: usize) -> usize {
                unsafe extern "C" {
                    fn $name();
                }
                // SAFETY: the program's own call. The block reads only what that call has.
                unsafe {
                    let real: unsafe extern "C" fn(usize, usize, usize, usize) -> usize =
                        std::mem::transmute(std::hint::black_box($name as *const ()));
                    let $result = real($a, $b, $c, $d);
                    at_call_site(|$site| $accesses);
                    $result
                }
            }
        };)+)*
    };
}

with_accesses! {|a, b, c, d, result, site|
    strlen => { read(a, result + 1, site) }
    strnlen => { read(a, b.min(result + 1), site) }
    strcmp => { compare([a, b], usize::MAX, |byte| byte, site) }
    strncmp => { compare([a, b], c, |byte| byte, site) }
    strcasecmp => { compare([a, b], usize::MAX, |byte| byte.to_ascii_lowercase(), site) }
    strncasecmp => { compare([a, b], c, |byte| byte.to_ascii_lowercase(), site) }
    strcoll => { read(a, string(a), site); read(b, string(b), site) }
    strchr | strchrnul => { read(a, until(a, result, || string(a)), site) }
    strrchr | strdup => { read(a, string(a), site) }
    strndup => { read(a, bounded(a, b), site) }
    strstr | strpbrk => { read(a, until(a, result, || string(a)), site); read(b, string(b), site) }
    strspn | strcspn => { read(a, result + 1, site); read(b, string(b), site) }
    strcpy | stpcpy => { copy(a, b, string(a), site) }
    strncpy | stpncpy => { read(b, bounded(b, c), site); write(a, c, site) }
    strcat => { append(a, b, usize::MAX, site) }
    strncat => { append(a, b, c, site) }
    memchr => { read(a, until(a, result, || c), site) }
    memrchr => { read(a.max(result), a + c - a.max(result), site) }
    memmem => { read(a, if result == 0 { b } else { result - a + d }, site); read(c, d, site) }
    memcpy | memmove | mempcpy => { copy(a, b, c, site) }
    memset => { write(a, c, site) }
    memcmp | bcmp => { read(a, c, site); read(b, c, site) }
    memccpy => { copy(a, b, if result == 0 { d } else { result - a }, site) }
    bcopy => { copy(b, a, c, site) }
    bzero | explicit_bzero => { write(a, b, site) }
    wcslen => { read(a, (result + 1) * WIDE, site) }
    wmemchr => { read(a, until(a, result, || c * WIDE), site) }
    wmemcpy | wmemmove => { copy(a, b, c * WIDE, site) }
    wmemset => { write(a, c * WIDE, site) }
    getenv | secure_getenv | tzset | localtime | localtime_r | mktime | getaddrinfo => { environment(read, site) }
    setenv | unsetenv | putenv => { if result as c_int == 0 { environment(write, site) } }
    clearenv => { environment(write, site) }
}

/// libc does not lock the environment, so all of it counts as the one variable `environ`.
fn environment(access: fn(usize, usize, Site), site: Site) {
    unsafe extern "C" {
        static environ: *const *const c_char;
    }
    access((&raw const environ).addr(), size_of::<usize>(), site);
}

fn copy(to: usize, from: usize, size: usize, site: Site) {
    read(from, size, site);
    write(to, size, site);
}

/// How many bytes a search from `start` has read, if it `found` an address or else none.
fn until(start: usize, found: usize, all: impl FnOnce() -> usize) -> usize {
    if found == 0 { all() } else { found - start + 1 }
}

/// The size of a string with its NUL, up to `limit`.
///
/// # Safety
/// `text` is the address of a string, or of at least `limit` bytes. So is each address that `string`, `append` and
/// `compare` are given.
unsafe fn bounded(text: usize, limit: usize) -> usize {
    // SAFETY: the caller's promise.
    limit.min(unsafe { libc::strnlen(text as *const c_char, limit) } + 1)
}

unsafe fn string(text: usize) -> usize {
    // SAFETY: the caller's promise.
    unsafe { libc::strlen(text as *const c_char) + 1 }
}

/// Call once the string at `from` has been appended.
unsafe fn append(to: usize, from: usize, limit: usize, site: Site) {
    // SAFETY: the caller's promise.
    let (added, total) = unsafe { (libc::strnlen(from as *const c_char, limit) + 1, string(to)) };
    read(to, total, site);
    read(from, added.min(limit), site);
    write(to + total - added, added, site);
}

unsafe fn compare(texts: [usize; 2], limit: usize, fold: fn(u8) -> u8, site: Site) {
    let ends_at = |&index: &usize| {
        // SAFETY: neither string has ended before `index`.
        let [one, other] = texts.map(|text| fold(unsafe { *((text + index) as *const u8) }));
        one != other || one == 0
    };
    let size = (0..limit).find(ends_at).map_or(limit, |index| index + 1);
    texts.into_iter().for_each(|text| read(text, size, site));
}

#[test]
fn the_instrumenter_redirects_just_these_functions() {
    use std::collections::BTreeSet;
    let redirected = BTreeSet::from_iter(crate::abi::LIBC_FUNCTIONS.split_whitespace());
    assert_eq!(redirected, BTreeSet::from_iter(NAMES.iter().copied()));
}
